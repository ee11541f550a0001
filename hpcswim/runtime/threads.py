"""BLAS threads: one a rank, unless the user asks for more and the cores are there."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

REQUESTS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def thread_count(ranks_on_node: int = 1) -> int:
    asked = [int(value) for name in REQUESTS if (value := os.environ.get(name, "")).isdigit()]
    if not asked or asked[0] <= 1:
        return 1
    share = (os.cpu_count() or 1) // ranks_on_node
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else share
    return max(1, min(asked[0], share, allowed))


def limited_threads(ranks_on_node: int = 1) -> AbstractContextManager[Any]:
    return controller().limit(limits=thread_count(ranks_on_node))


@cache
def controller() -> Any:
    # The controller sees only libraries that are loaded, and SciPy and PETSc may each bring a BLAS.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    from hpcswim.runtime.petsc import petsc

    petsc()
    return ThreadpoolController()
