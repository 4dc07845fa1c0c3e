"""The papers' methods: arrays in, arrays out, with no I/O, clock or configuration."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tierwatch.algorithms.affinity import affinity_propagation
    from tierwatch.algorithms.egfc import EGFC
    from tierwatch.algorithms.piecewise_ar import auto_parm
    from tierwatch.algorithms.strap import StrAP

__all__ = ["EGFC", "StrAP", "affinity_propagation", "auto_parm"]

_MODULES = {"EGFC": "egfc", "StrAP": "strap", "affinity_propagation": "affinity", "auto_parm": "piecewise_ar"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a stream pays only for the methods it runs.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
