"""numba's disk cache, made to notice any change of source and to survive a damaged file."""

import hashlib
import logging
import pickle
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

_KERNEL_IMPORT = re.compile(rf"^from ({re.escape(__package__)}[\w.]*) import", re.MULTILINE)
_may_compile = ContextVar("may_compile", default=True)


class NotCached(Exception):
    """A kernel would have to be compiled. The message says why."""


@contextmanager
def cached_only() -> Iterator[None]:
    """Raise `NotCached` in place of compiling."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def cache_for(function: Any) -> Any:
    # numba sees a change only in the function's own file, so the cache's name covers the rest.
    digests = sorted(_digests(function.__module__))
    function.__qualname__ += "_" + hashlib.sha256(b"".join(digests)).hexdigest()[:12]
    try:
        return _Cache(function)
    except RuntimeError:  # no directory is writable
        return _NoCache()


@cache
def _digests(name: str) -> frozenset[bytes]:
    """One for this module and each kernel module beneath it: of its source, and of its numbers,
    which may have been imported from elsewhere and are compiled in."""
    module = sys.modules[name]
    source = Path(module.__file__ or "").read_text("utf-8")
    numbers = [item for item in vars(module).items() if type(item[1]) in (int, float)]
    own = hashlib.sha256(f"{source}{numbers}".encode()).digest()
    return frozenset({own}).union(*map(_digests, _KERNEL_IMPORT.findall(source)))


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> None:
        if not _may_compile.get():
            raise NotCached("no cache directory is writable")


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # One directory for all, wherever their sources are.
        self._impl._locator = caching.FunctionCache(cache_for)._impl.locator
        self._cache_path = self._impl.locator.get_cache_path()
        # The name covers the source, so a file's time need not: it changes in every install.
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception as error:
            damage = f"a file of the kernel cache in {self.cache_path} is damaged or unreadable"
            if not _may_compile.get():
                raise NotCached(damage) from error
            logging.getLogger("beamctl").warning("%s: discarding it, and compiling again", damage)
            with suppress(OSError):
                self.flush()
            return None
        if loaded is None and not _may_compile.get():
            raise NotCached("the kernel cache has nothing for this version and processor")
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, pickle.UnpicklingError, EOFError):  # the kernel runs all the same
            super().save_overload(sig, data)


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Adds a checksum, since machine code with a changed byte would load, and then run wild."""

    def _dump(self, obj: Any) -> bytes:
        data: bytes = super()._dump(obj)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        stored = Path(self._cache_path, name).read_bytes()
        if hashlib.sha256(stored[:-32]).digest() != stored[-32:]:
            raise ValueError("wrong checksum")
        return pickle.loads(stored)
