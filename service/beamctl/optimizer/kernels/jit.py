"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime there is no reference counting, and an allocation fails to compile.
# NaN and infinity keep their meaning, so that a failed solve can be recognised.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def kernel(function: _Function) -> _Function:
    """Mark a function that only other kernels call."""
    return cast(_Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Mark a kernel that is too small to be worth a call."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def entry(function: _Function) -> _Function:
    """Mark a kernel that Python calls. It is compiled on first use and cached on disk."""
    # numba's cache misses a change in another file, so the cache's name covers them all.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no cache directory is writable
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def cache_directory(function: Callable[..., object]) -> str | None:
    """Where an `entry` is cached; None if nowhere is writable."""
    return cast(str | None, cast(Any, function).stats.cache_path)


def has_cache(function: Callable[..., object]) -> bool:
    directory = cache_directory(function)
    return directory is not None and any(Path(directory).glob(f"*.{function.__qualname__}-*.nbc"))
