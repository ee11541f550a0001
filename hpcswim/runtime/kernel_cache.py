"""A cache of compiled kernels that survives many ranks, damaged files and full disks.

It is the only user of Numba's private names. If one is missing, `compiled.kernel` does without this module.
"""

import fcntl
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from zlib import crc32

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

# Numba watches only a kernel's own file, but these are compiled into it too.
SHARED_SOURCES = [crc32(Path(__file__).with_name(name).read_bytes()) for name in ("simd.py", "compiled.py")]


class CheckedFiles(IndexDataCacheFile):
    """A file that cannot be read, for whatever reason, counts as absent and is written anew."""

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (crc32(code), code))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, code = super().load(key)
            if checksum == crc32(code):  # damaged machine code would crash, or compute wrongly
                return pickle.loads(code)
        return None


class LockedCache(FunctionCache):
    """Numba writes an index and a data file one after the other, so writers must exclude everyone else."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), SHARED_SOURCES
        self._cache_file = CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    @contextmanager
    def _locked(self, mode: int) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):  # some file systems have no locks
                folder = os.open(self.cache_path, os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, mode)
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := self._cached(sig, target_context)) is None:
            _explain_the_wait()
        return found

    def _cached(self, sig: Any, target_context: Any) -> Any:
        with self._locked(fcntl.LOCK_SH):
            # Numba would first import its whole compiler, for 0.3 s. Cached code needs only its run-time library.
            with suppress(AttributeError, TypeError):
                rtsys.initialize(target_context)
                return self._load_overload(sig, target_context)
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._locked(fcntl.LOCK_EX), suppress(OSError, AttributeError, TypeError):
            super().save_overload(sig, data)


@cache
def _explain_the_wait() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("hpcswim: compiling a solver for its first use, which takes up to a minute", file=sys.stderr)


def install(dispatcher: Any) -> None:
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("this Numba keeps a function's cache elsewhere")
    dispatcher._cache = LockedCache(dispatcher.py_func)
