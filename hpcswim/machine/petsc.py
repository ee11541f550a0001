"""PETSc, where it is installed."""

from functools import cache
from typing import Any

import numpy as np

from hpcswim.machine.launcher import petsc_options, starting_mpi


@cache
def petsc() -> Any:
    """petsc4py's `PETSc` module, or None without a build for real double precision."""
    try:
        with starting_mpi():
            import petsc4py

            petsc4py.init(["hpcswim", *petsc_options])
            from petsc4py import PETSc
    except ImportError:
        return None
    return PETSc if PETSc.ScalarType is np.float64 else None


def library_name() -> str:
    return "PETSc" if petsc() else "SciPy"
