"""The decorators that compile kernel functions, and the place where their code is cached."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent.parent
_SOURCES = "routing/*.py", "areas/kernel/*.py", "schemes/*/kernel.py"
_INNER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_OUTER = {"_nrt": False, "nogil": True, "no_cfunc_wrapper": True}


def _cache_directory() -> Path:
    # Numba notices a change to a cached function's own file, but not to the files of the
    # functions it calls. A directory named after all kernel sources never holds stale code.
    digest = hashlib.sha256()
    for source in sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(pattern)):
        digest.update(source.read_bytes())
    name = f"kernel-{digest.hexdigest()[:16]}"
    if os.access(_PACKAGE, os.W_OK):
        return _PACKAGE / "__pycache__" / name
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(user_cache, "areaflip", name)


_CACHE = _cache_directory()


def is_cached(function: str) -> bool:
    """Whether an entry point has been compiled before, so that the first call will be quick."""
    return any(_CACHE.rglob(f"*.{function}-*.nbc"))


def compiled(function: _Function) -> _Function:
    """Compile a function that only other compiled functions call.

    It must not allocate: callers bring every array. Without Numba's runtime (``_nrt``) there is
    no reference counting, which costs an atomic operation for each array in each call.
    """
    return cast(_Function, numba.njit(**_INNER)(function))


def inlined(function: _Function) -> _Function:
    """Like `compiled`, for a function so small that passing its arrays costs more than its work."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER)(function))


def entry_point(function: _Function) -> _Function:
    """Compile a function that Python calls, on its first call, and cache it with its callees."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        return cast(_Function, numba.njit(cache=True, **_OUTER)(function))
    except RuntimeError:  # nowhere is writable, so compile in every run
        return cast(_Function, numba.njit(**_OUTER)(function))
    finally:
        numba.config.CACHE_DIR = previous
