"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from beamctl.optimizer.kernels.cache import cache_for

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime there is no reference counting, and an allocation fails to compile.
# NaN and infinity keep their meaning, so that a failed solve can be recognised.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}
_VERSIONS: dict[Callable[..., Any], dict[Any, Callable[..., Any]]] = {}


def kernel(function: _Function) -> _Function:
    """Mark a function that only other kernels call."""
    return cast(_Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Mark a kernel that is too small to be worth a call."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def replaceable(function: _Function) -> _Function:
    """Mark a kernel that `replaces` can override for a subclass of its first argument's struct."""
    versions = _VERSIONS[function] = {}
    overload(function, jit_options=_OPTIONS, strict=False)(
        lambda *kinds: versions.get(kinds[0], function)
    )
    return function


def replaces(original: Callable[..., Any], struct: Any) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        _VERSIONS[original][struct._numba_type_] = function
        return function

    return register


def entry(function: _Function) -> _Function:
    """Mark a kernel that Python calls. It is compiled on first use and cached on disk."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = cache_for(function)
    return cast(_Function, compiled)


def cache_directory(function: Callable[..., object]) -> str | None:
    """Where an `entry` is cached; None if nowhere is writable."""
    return cast(str | None, cast(Any, function).stats.cache_path)
