"""PETSc, where it is installed."""

import os
import sys
from functools import cache
from typing import Any

import numpy as np

from hpcswim.runtime.launcher import launch, petsc_options, starting_mpi


def petsc() -> Any:
    """petsc4py's `PETSc` module, or None without a build for real double precision.

    It is also None in one of a launcher's several processes until they have started MPI. PETSc would start it,
    and wait for processes that may never call hpcswim.
    """
    mpi_started = "mpi4py.MPI" in sys.modules or "petsc4py.PETSc" in sys.modules
    return _started() if mpi_started or launch().processes == 1 else None


@cache
def _started() -> Any:
    try:
        with starting_mpi():
            import petsc4py

            # Its handler would turn a closed pipe into an abort.
            petsc4py.init(["hpcswim", "-no_signal_handler", *petsc_options], comm=_own_world())
            from petsc4py import PETSc
    except ImportError:
        return None
    return PETSc if PETSc.ScalarType is np.float64 else None


def has_petsc() -> bool:
    """Whether a solve would use PETSc. For estimates: it starts neither PETSc nor MPI."""
    if "petsc4py.PETSc" in sys.modules or launch().processes > 1:
        return petsc() is not None
    try:
        import petsc4py  # noqa: F401
    except ImportError:
        return False
    return True


def library_name() -> str:
    return "PETSc" if has_petsc() else "SciPy"


def _own_world() -> Any:
    """PETSc starts collectively. Starting it on each rank alone lets a program call hpcswim on some ranks only.

    Options such as -log_view report on all ranks together, and so need the usual world.
    """
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_SELF if mpi and not (petsc_options or os.environ.get("PETSC_OPTIONS")) else None
