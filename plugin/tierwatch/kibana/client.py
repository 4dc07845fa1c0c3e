"""Kibana's and OpenSearch Dashboards' HTTP API, with the cluster's credentials."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import requests

from tierwatch.cluster.signing import signer
from tierwatch.cluster.transport import tls_options
from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError
from tierwatch.kibana.saved_objects import as_ndjson
from tierwatch.source import Document

_PAGE = 500
_TENANT_NAMES = {"global": "global_tenant", "private": "__user__"}
# By what the reply says. The first that fits is given.
_REMEDIES = {
    "missing encryption key": "set xpack.encryptedSavedObjects.encryptionKey in kibana.yml, and restart Kibana",
    "for granting API Key": "Kibana before 8.8 makes no rule for an API key; run setup once with cluster.username",
    "license": "the Basic licence has no chat or mail connectors; drop alerts.channel, and use the worker's channels",
    "failed with 401": "Kibana must accept the cluster's credentials in an Authorization header",
    "failed with 403": "the role tierwatch_setup in pipelines/roles has the privileges for a space or a tenant",
}


class KibanaError(ClusterError):
    """Kibana or OpenSearch Dashboards refused, or did not answer."""


class KibanaClient:
    def __init__(self, config: Config) -> None:
        kibana, connection = config.kibana, config.cluster
        self._base = f"{str(kibana.url).rstrip('/')}{kibana.space_path}"
        self._tenant = kibana.chosen_tenant
        self._headers = {
            "kbn-xsrf": "true",
            "osd-xsrf": "true",
            "securitytenant": self._tenant,
            "authorization": connection.authorization(),
        }
        self._options = {
            **tls_options(
                replace(connection, ca_file=kibana.ca_file, verify_tls=True) if kibana.ca_file else connection
            ),
            "auth": signer(connection),
            "timeout": connection.timeout,
        }

    def request(self, method: str, path: str, **content: Any) -> Any:
        headers = {name: value for name, value in self._headers.items() if value}
        try:
            reply = requests.request(
                method, self._base + path, headers=headers, allow_redirects=False, **self._options, **content
            )
            if reply.status_code == 204:
                return {}
            body = reply.json() if "json" in reply.headers.get("content-type", "") else None
        except requests.RequestException as error:
            raise KibanaError(
                f"cannot reach {self._base} ({type(error).__name__}); check kibana.url and kibana.ca_file"
            ) from None
        if reply.status_code >= 300 or body is None:
            reason = (
                str(body.get("message", "")).partition("\n")[0]
                if isinstance(body, dict)
                else "not a reply from its API; check kibana.url and its base path"
            )
            told = f"failed with {reply.status_code}: {reason[:300]}"
            remedy = next((f"; {remedy}" for mark, remedy in _REMEDIES.items() if mark in told), "")
            raise KibanaError(f"{method} {self._base}{path} {told}{remedy}", reply.status_code)
        return body

    def check_tenant(self) -> None:
        """Given a tenant that the user may not have, Dashboards quietly takes another, usually the private one."""
        if not self._tenant:
            return
        try:
            user = self.request("GET", "/api/v1/auth/authinfo")
        except KibanaError as error:
            # Without the security plugin there are no tenants.
            if error.status != 404:
                raise
            return
        wanted, given = _TENANT_NAMES.get(self._tenant, self._tenant), user.get("user_requested_tenant")
        if given == "global":
            # Dashboards passed the name on unread, so its tenants are turned off. The cluster would refuse it.
            self._headers["securitytenant"] = None
        elif (given or "global_tenant") != wanted:
            instead = "private" if given == "__user__" else given or "global"
            raise KibanaError(
                f"Dashboards gives {user.get('user_name')} the {instead} tenant instead of {self._tenant}; "
                "grant the tenant as in the role tierwatch_setup, or set kibana.tenant to one that on-call shares"
            )

    def import_objects(self, objects: list[Document]) -> dict[str, str]:
        """Returns the ids that Kibana replaced, since another space has them. A 200 may still be a refusal."""
        file = ("tierwatch.ndjson", as_ndjson(objects).encode(), "application/ndjson")
        reply = self.request("POST", "/api/saved_objects/_import", params={"overwrite": "true"}, files={"file": file})
        if not reply.get("success"):
            problems = [
                f"{failure.get('id')}: {error.get('type')} {error.get('message', '')}".strip()
                for failure in reply.get("errors", [])
                for error in [failure.get("error", {})]
            ]
            raise KibanaError(f"the import was refused: {'; '.join(problems[:5]) or 'no reason was given'}")
        return {
            made["id"]: made["destinationId"] for made in reply.get("successResults", []) if "destinationId" in made
        }

    def saved_objects(self, types: Sequence[str]) -> Iterator[Document]:
        """With their titles only."""
        for page in count(1):
            params = {"type": list(types), "fields": "title", "per_page": _PAGE, "page": page}
            reply = self.request("GET", "/api/saved_objects/_find", params=params)
            yield from reply["saved_objects"]
            if page * _PAGE >= reply["total"]:
                return
