"""A worker on a real server, under a clock that the test moves."""

import copy

import yaml

from tierwatch.cluster.client import Cluster
from tierwatch.cluster.loading import load
from tierwatch.config.connection import Connection
from tierwatch.config.loader import load_config
from tierwatch.documents import KINDS
from tierwatch.results.indexed import IndexedResults
from tierwatch.times import Clock
from tierwatch.worker.cycle import Worker


class FakeClock(Clock):
    def __init__(self, now):
        self.time = now

    def now(self):
        return self.time

    def sleep(self, seconds):
        """Retries do not wait."""


class Rig:
    def __init__(self, url, name, folder):
        self.url, self.name, self.folder = url, name, folder
        self.cluster = Cluster.connect(Connection(url))
        self.index = f"{name}-logs"

    def add(self, documents, index=None):
        load(self.cluster, index or self.index, [documents])

    def config_path(self, prefix="tw", stream=None, **settings):
        streams = [{"name": "logs", "index": self.index, "entity": "host.name", **(stream or {})}]
        text = {"cluster": {"url": self.url}, "prefix": f"{self.name}-{prefix}", "streams": streams, **settings}
        path = self.folder / f"{prefix}.yml"
        path.write_text(yaml.safe_dump(text))
        return path

    def config(self, *arguments, **settings):
        return load_config(self.config_path(*arguments, **settings))

    def run(self, config, now, **options):
        """One cycle of a new worker, as after a restart."""
        clock = FakeClock(now)
        return Worker(config, Cluster.connect(config.cluster, clock), clock).cycle(**options)

    def store(self, config):
        return IndexedResults(self.cluster, config.prefix)

    def read(self, config, kind):
        self.store(config).refresh(kind)
        return sorted(self.store(config).find(kind), key=lambda found: (found["@timestamp"], found["event"]["id"]))

    def results(self, config):
        return comparable((kind, found) for kind in KINDS for found in self.read(config, kind))


def comparable(documents, listings=False):
    """By kind and id, without the fields that say when a document was found.

    The daily listings of templates are left out, since a cluster counts only some of the harmless ones.
    """
    kept = {}
    for kind, document in copy.deepcopy(list(documents)):
        del document["event"]["created"]
        document["tierwatch"].pop("catch_up", None)
        if listings or document["tierwatch"].get("model_type") != "templates":
            kept[kind, document["event"]["id"]] = document
    return kept
