"""Numba kernels whose cache on disk survives many ranks, read-only installs and full disks."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf as in NumPy, which lets loops vectorise; fused multiply-adds are allowed.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


class LockedCache(FunctionCache):
    """Numba writes an index and a data file one after the other, so writers must exclude everyone else."""

    @contextmanager
    def _locked(self, mode: int) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):  # some file systems have no locks
                folder = os.open(self.cache_path, os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, mode)
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler, for 0.3 s. Cached code needs only its run-time library.
        rtsys.initialize(target_context)
        with self._locked(fcntl.LOCK_SH):
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._locked(fcntl.LOCK_EX), suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile on first use. The cache lies beside the source, else in the user's cache folder, else nowhere."""
    dispatcher = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):
        dispatcher._cache = LockedCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A part of a kernel. It must share the kernel's file, whose date alone renews the cache."""
    return cast(Function, numba.njit(**OPTIONS)(function))
