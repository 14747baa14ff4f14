"""A cache of compiled kernels that is also read where it is read-only, and that survives damage.

It is built on numba's private interfaces. If they have changed so that it cannot keep a kernel,
numba's plain cache does.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _Checksummed(caching.CompileResultCacheImpl):
    """Stores machine code with a checksum: to load or run damaged code could crash the process."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        stored = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(stored), stored

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, stored = payload
        if zlib.crc32(stored) != checksum:
            raise ValueError("The cached kernel is damaged.")
        return super().rebuild(context, pickle.loads(stored))


def _cache_class(numba_locator: Any) -> Any:
    """Return a class of cache for one of numba's folders, whether or not it can be written to."""

    class Locator(numba_locator):
        def ensure_cache_path(self) -> None:
            """Make no test of writing, for which numba would pass over a read-only folder."""

        def get_source_stamp(self) -> int:
            # A kernel's name holds the digest of its source. Images may alter the files' times.
            return 0

    class Storage(_Checksummed):
        _locator_classes: Any = (Locator,)

        def get_filename_base(self, *args: Any) -> str:
            return super().get_filename_base(*args) + ".crc"  # apart from the plain cache's files

    class Cache(caching.Cache):
        _impl_class: Any = Storage

        def load_overload(self, signature: Any, context: Any) -> Any:
            # Numba would first import all that it can compile, and build its memory manager.
            # Finished code that does not allocate needs neither.
            return self._load_overload(signature, context)

    return Cache


_CACHE_CLASSES = [_cache_class(locator) for locator in _Checksummed._locator_classes]


class KernelCache(caching.NullCache):
    """Keeps a kernel in numba's folder, and also looks in the read-only ones that numba skips.

    Numba takes the first that it can write to of NUMBA_CACHE_DIR, the folder beside the source and
    the user's cache. Later ones are not read, so an empty NUMBA_CACHE_DIR still starts afresh.

    A cache only saves time. Whatever is wrong with its files, the kernel is compiled instead.
    """

    def __init__(self, function: Callable[..., Any], plain_cache: Any) -> None:
        self._plain = plain_cache
        self._caches = []
        for cache_class in _CACHE_CLASSES:
            with suppress(Exception):  # such as for NUMBA_CACHE_DIR, if that is not set
                self._caches.append(cache := cache_class(function))
                if cache.cache_path == self.cache_path:
                    break
        self._caches.append(plain_cache)

    @property
    def cache_path(self) -> str | None:
        """The folder that is written to, if there is one."""
        return self._plain.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel for some types of arguments, or None."""
        for cache in self._caches:
            try:
                if compiled := cache.load_overload(signature, context):
                    return compiled
            except Exception:
                # Start a new index, so that what is compiled now can be saved.
                with suppress(Exception):
                    cache.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save a compiled kernel in the first cache that then gives it back."""
        for cache in self._caches:
            with suppress(Exception):
                if cache.cache_path == self.cache_path:
                    cache.save_overload(signature, compiled)
                    if cache.load_overload(signature, compiled.target_context):
                        return
