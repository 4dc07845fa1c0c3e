"""An index pattern's list of fields, which OpenSearch Dashboards no longer fills in by itself from 3.7 on."""

from collections.abc import Iterator, Mapping

from tierwatch.cluster.fields import DATES, NUMBERS
from tierwatch.source import Document

Capabilities = Mapping[str, Mapping[str, Document]]
"""By field and type, as `_field_caps` gives them."""

_TYPES = {
    **dict.fromkeys(DATES, "date"),
    **dict.fromkeys(NUMBERS, "number"),
    **dict.fromkeys(("keyword", "constant_keyword", "wildcard", "text", "match_only_text", "_id", "_index"), "string"),
    **{same: same for same in ("boolean", "ip", "geo_point", "geo_shape", "_source")},
}
_CONTAINERS = ("object", "nested", "unmapped")
_META = {
    "_id": {"_id": {"searchable": True, "aggregatable": False}},
    "_index": {"_index": {"searchable": True, "aggregatable": True}},
    "_source": {"_source": {"searchable": False, "aggregatable": False}},
}


def mapped(mappings: Document) -> Capabilities:
    """What `_field_caps` will say of an index with these mappings."""
    return dict(_leaves(mappings, ""))


def field_list(capabilities: Capabilities) -> list[Document]:
    leaves = {
        name: kept
        for name, by_type in capabilities.items()
        if not name.startswith("_") and (kept := {kind: by_type[kind] for kind in by_type if kind not in _CONTAINERS})
    }
    fields = []
    for name, by_type in sorted({**leaves, **_META}.items()):
        types = {_TYPES.get(kind, "unknown") for kind in by_type}
        aggregatable = any(able.get("aggregatable") for able in by_type.values())
        parent = name.rpartition(".")[0]
        fields.append(
            {
                "name": name,
                "type": types.pop() if len(types) == 1 else "conflict",
                "esTypes": sorted(by_type),
                "scripted": False,
                "searchable": any(able.get("searchable") for able in by_type.values()),
                "aggregatable": aggregatable,
                "readFromDocValues": aggregatable and name not in _META and not {"text", "geo_shape"} & set(by_type),
                **({"subType": {"multi": {"parent": parent}}} if parent in leaves else {}),
            }
        )
    return fields


def _leaves(node: Document, path: str) -> Iterator[tuple[str, Mapping[str, Document]]]:
    for name, child in node.get("properties", {}).items():
        kind = child.get("type", "object")
        if kind in _CONTAINERS:
            yield from _leaves(child, f"{path}{name}.")
        else:
            aggregatable = kind != "text" and child.get("doc_values", True)
            yield path + name, {kind: {"searchable": child.get("index", True), "aggregatable": aggregatable}}
