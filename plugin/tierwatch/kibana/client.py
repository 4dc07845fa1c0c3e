"""Kibana's and OpenSearch Dashboards' HTTP API, with the cluster's credentials."""

from dataclasses import replace
from typing import Any

import requests

from tierwatch.cluster.transport import tls_options
from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError
from tierwatch.kibana.saved_objects import as_ndjson
from tierwatch.source import Document


class KibanaClient:
    def __init__(self, config: Config) -> None:
        kibana, connection = config.kibana, config.cluster
        self._base = f"{str(kibana.url).rstrip('/')}{kibana.space_path}"
        self._headers = {
            "kbn-xsrf": "true",
            "osd-xsrf": "true",
            "securitytenant": kibana.tenant,
            "authorization": connection.authorization(),
        }
        self._options = {
            **tls_options(
                replace(connection, ca_file=kibana.ca_file, verify_tls=True) if kibana.ca_file else connection
            ),
            "timeout": connection.timeout,
        }

    def request(self, method: str, path: str, **content: Any) -> Any:
        headers = {name: value for name, value in self._headers.items() if value}
        try:
            reply = requests.request(
                method, self._base + path, headers=headers, allow_redirects=False, **self._options, **content
            )
            body = reply.json() if "json" in reply.headers.get("content-type", "") else None
        except requests.RequestException as error:
            raise ClusterError(
                f"cannot reach {self._base} ({type(error).__name__}); check kibana.url and kibana.ca_file"
            ) from None
        if reply.status_code >= 300 or body is None:
            reason = (
                body.get("message", "")
                if isinstance(body, dict)
                else "not a reply from its API; check kibana.url and its base path"
            )
            raise ClusterError(
                f"{method} {self._base}{path} failed with {reply.status_code}: {reason[:300]}", reply.status_code
            )
        return body

    def import_objects(self, objects: list[Document]) -> None:
        """A reply of 200 may still mean that nothing was created."""
        file = ("tierwatch.ndjson", as_ndjson(objects).encode(), "application/ndjson")
        reply = self.request("POST", "/api/saved_objects/_import", params={"overwrite": "true"}, files={"file": file})
        if not reply.get("success"):
            problems = [f"{error.get('id')}: {error.get('error', {}).get('type')}" for error in reply.get("errors", [])]
            raise ClusterError(f"the import was refused: {'; '.join(problems[:5]) or 'no reason was given'}")
