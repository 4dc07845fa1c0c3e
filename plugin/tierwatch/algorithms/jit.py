"""The one way kernels are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` with a disk cache, also when neither the install nor the home folder is writable."""
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    options = {"nogil": True, **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        folder = _private_cache()
        if folder:
            numba.config.CACHE_DIR = str(folder)
        return numba.njit(cache=folder is not None, **options)(function)


def _private_cache() -> Path | None:
    # numba runs what it finds in its cache, so nobody else may be able to write there.
    try:
        folder = Path(tempfile.gettempdir()) / f"tierwatch-numba-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and found.st_mode & 0o777 == 0o700
    return folder if private else None
