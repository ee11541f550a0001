"""Numba kernels, compiled on first use and cached on disk."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf as in NumPy, which lets loops vectorise; fused multiply-adds are allowed.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile on first use. The cache lies beside the source, else in the user's cache folder, else nowhere."""
    dispatcher = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written
        try:
            from hpcswim.runtime.kernel_cache import install

            install(dispatcher)
        except (ImportError, AttributeError, TypeError):  # this Numba's private names differ, so use its own cache
            dispatcher = numba.njit(cache=True, **OPTIONS)(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A part of a kernel. It must lie in the kernel's file or in simd.py: only their changes renew the cache."""
    return cast(Function, numba.njit(**OPTIONS)(function))
