"""Stand-ins for what cannot run here, each with the behaviour that its source or its own tests show."""

import json
import re
import uuid
from contextlib import contextmanager
from urllib.parse import parse_qs, unquote, urlsplit

import requests

from tests.support.proxy import serving


class Kibana:
    """Kibana, or with `tenants` OpenSearch Dashboards under the security plugin."""

    def __init__(self, tenants=None, multitenancy=True):
        self.tenants, self.multitenancy = tenants, multitenancy
        self.objects = {}
        """By space or tenant, and id."""
        self.rules, self.connectors = {}, []
        self.health = {"has_permanent_encryption_key": True, "is_sufficiently_secure": True}
        self.refuse_rule = lambda rule: None

    def __call__(self, method, target, headers, body):
        address = urlsplit(target)
        space, path = re.fullmatch(r"(?:/s/([\w-]+))?(/.*)", address.path).groups()
        place = self._tenant(headers.get("securitytenant")) if self.tenants is not None else space or "default"
        if path == "/api/v1/auth/authinfo" and self.tenants is not None:
            return 200, {"user_name": "setup", "user_requested_tenant": place}
        if not self.multitenancy and place:
            return 403, {"message": "no permissions for [indices:data/write/bulk]"}
        if path.startswith("/api/saved_objects/"):
            return self._saved_objects(place, path.rpartition("/")[2], parse_qs(address.query), body)
        if path == "/api/alerting/_health":
            return 200, self.health
        if not self.health["has_permanent_encryption_key"]:
            return 500, {"message": "An internal server error occurred."}
        if path.startswith("/api/actions/"):
            return self._connectors(method, path.rpartition("/")[2], body)
        if path.startswith("/api/alerting/rule/"):
            return self._rules(method, path.rpartition("/")[2], json.loads(body or "{}"))
        return 404, {"message": "Not Found"}

    def _tenant(self, wanted):
        if not self.multitenancy or wanted in self.tenants:
            return wanted
        return "" if wanted == "global" else "__user__"

    def _saved_objects(self, place, last, query, body):
        here = [saved for (where, _), saved in self.objects.items() if where == place]
        if last == "_find":
            size, page = int(query["per_page"][0]), int(query["page"][0])
            return 200, {"total": len(here), "saved_objects": here[size * (page - 1) : size * page]}
        if last != "_import":
            del self.objects[place, unquote(last)]
            return 200, {}
        results = []
        for saved in (json.loads(line) for line in body.splitlines() if line.startswith(b"{")):
            results.append({"id": saved["id"]})
            if self.tenants is None and any(where != place and name == saved["id"] for where, name in self.objects):
                copies = [copy["id"] for copy in here if copy.get("originId") == saved["id"]]
                saved.update(originId=saved["id"], id=copies[0] if copies else str(uuid.uuid4()))
                results[-1]["destinationId"] = saved["id"]
            self.objects[place, saved["id"]] = saved
        return 200, {"success": True, "successResults": results}

    def _connectors(self, method, last, body):
        if method == "POST":
            self.connectors.append({**json.loads(body), "id": "log"})
            return 200, self.connectors[-1]
        if method == "DELETE":
            self.connectors = [connector for connector in self.connectors if connector["id"] != last]
        return 200, self.connectors

    def _rules(self, method, identifier, rule):
        assert uuid.UUID(identifier).version == 4
        if rule and (refusal := self.refuse_rule(rule)):
            return refusal[0], {"message": refusal[1]}
        if (method == "POST") == (identifier in self.rules):
            return (409, {"message": "conflict"}) if method == "POST" else (404, {"message": "Not Found"})
        if method == "PUT" and {"rule_type_id", "consumer"} & set(rule):
            return 400, {"message": "definition for this key is missing"}
        if method == "DELETE":
            del self.rules[identifier]
        elif rule:
            self.rules[identifier] = rule
        return 200, {}


class Plugins:
    """OpenSearch's Alerting, Notifications and ISM."""

    def __init__(self, **channels):
        self.channels, self.monitors, self.policies, self.released = channels, {}, {}, []

    def __call__(self, method, path, query, body):
        if not path.startswith("/_plugins/"):
            return None
        last = path.rpartition("/")[2]
        if "/_notifications/" in path:
            return (200, {"config_list": [{"config": self.channels[last]}]}) if last in self.channels else (404, {})
        if "/_ism/remove/" in path:
            self.released.append(last)
            return 200, {}
        if "/_ism/" in path:
            if method == "PUT" and last in self.policies and query != "if_seq_no=7&if_primary_term=1":
                return 409, {}
            reply = {"_seq_no": 7, "_primary_term": 1, **self.policies.get(last, {})}
            return _stored(self.policies, method, last, body, reply)
        if last == "_search":
            hits = [{"_id": name, "_source": monitor} for name, monitor in self.monitors.items()]
            return (200, {"hits": {"hits": hits}}) if hits else (404, {})
        return _stored(self.monitors, method, uuid.uuid4().hex if method == "POST" else last, body, {})


class Elastic:
    """Elasticsearch's Watcher and ILM, under a licence or as Serverless."""

    def __init__(self, edition):
        self.edition, self.watches, self.policies, self.released, self.monthly = edition, {}, {}, [], {}
        self.policy_users = []

    def __call__(self, method, path, query, body):
        last = path.rpartition("/")[2]
        if path == "/":
            return 200, {"version": {"number": "7.17.28"}}
        if self.edition == "serverless":
            if re.search("_watcher|_ilm|_nodes|_cluster|/_template", path):
                return _error(410, "api_not_available_exception", "is not available when running in serverless mode")
            if refused := re.findall("number_of_shards|auto_expand_replicas", body.decode()):
                names = ",".join(f"index.{name}" for name in refused)
                reason = f"Settings [{names}] are not available when running in serverless mode"
                return _error(400, "illegal_argument_exception", reason)
        if path.startswith("/_watcher/"):
            if self.edition == "basic":
                return _error(403, "security_exception", "current license is non-compliant for [watcher]")
            return _stored(self.watches, method, last, body, {"found": True})
        if path.endswith("/_ilm/remove"):
            self.released.append(path.split("/")[1])
            return 200, {}
        if path.startswith("/_ilm/"):
            users = {"indices": self.policy_users, "data_streams": [], "composable_templates": list(self.monthly)}
            return _stored(self.policies, method, last, body, {last: {"in_use_by": users}})
        # The real server behind this one does not know ILM's setting.
        reply = {"index_templates": [{"name": last, "index_template": self.monthly.get(last)}]}
        return _stored(self.monthly, method, last, body, reply) if path.endswith("-monthly") else None


def _stored(store, method, name, body, reply):
    if body:
        store[name] = json.loads(body)
    elif name not in store:
        return 404, {}
    elif method == "DELETE":
        del store[name]
    return 200, reply


def _error(status, kind, reason):
    return status, {"error": {"type": kind, "reason": reason}}


@contextmanager
def in_front_of(upstream, mock):
    """What the mock does not answer goes to the real server."""

    def reply(method, target, headers, body):
        address = urlsplit(target)
        if answer := mock(method, address.path, address.query, body):
            return answer
        kind = {"content-type": headers.get("content-type", "application/json")}
        real = requests.request(method, upstream + target, data=body or None, headers=kind, timeout=60)
        return real.status_code, real.json()

    with serving(reply) as url:
        yield url
