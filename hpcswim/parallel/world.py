"""MPI itself: the only importer of mpi4py."""

import os
import sys
import time
from functools import cache
from types import TracebackType
from typing import Any, NoReturn

from hpcswim.errors import InputError
from hpcswim.parallel import signals
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.runtime.launcher import launch, starting_mpi

PATIENCE = 3.0  # seconds
PRINT_LIBRARY = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(MPI.Get_library_version())"


@cache
def mpi() -> Any:
    """mpi4py's `MPI` module, or None where there is no MPI library."""
    try:
        with starting_mpi(), signals.kept_from_mpi():
            from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    # Debian's h5py picks its serial build under srun unless it is told.
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    return MPI


def mpi_library() -> str | None:
    """Its name and version, or None. It does not start MPI, which a login node may forbid."""
    if "mpi4py.MPI" in sys.modules:
        version = mpi().Get_library_version()
    else:
        import subprocess

        version = subprocess.run([sys.executable, "-c", PRINT_LIBRARY], capture_output=True, text=True).stdout
    return " ".join(version.strip("\0").partition("\n")[0].split(",")[0].split()) or None


def comm_of(comm: Any) -> Comm:
    """The comm of an mpi4py communicator, or this process alone for None. Collective."""
    if comm is None or comm.size == 1:
        return ALONE
    node = mpi().Get_processor_name()
    return Comm(comm, comm.rank, comm.size, comm.allgather(node).count(node))


@cache
def world() -> Comm:
    """All ranks of this run. From here on an uncaught exception on one of them ends them all."""
    comm = comm_of(mpi() and mpi().COMM_WORLD)
    launcher, started, _ = launch()
    if comm.size == 1 < started:
        found = f"mpi4py uses {mpi_library()}" if mpi() else "no MPI library could be loaded"
        raise InputError(
            f"{launcher} started {started} processes, but each believes it is alone ({found}). Use the mpiexec "
            "of that library, or srun --mpi=pmix for Open MPI and --mpi=pmi2 for MPICH"
        )
    if comm.size > 1:
        sys.excepthook = _report_and_abort
        _exit_channel()
    return comm


def speaks() -> bool:
    """Whether this is the one process that talks to the user. It does not start MPI."""
    if world.cache_info().currsize:
        return world().is_root
    return launch().place == 0


def fail(message: str, code: int) -> NoReturn:
    """Ends the run with one message. If the other ranks are not failing too, it ends them."""
    if world.cache_info().currsize and world().size > 1:
        everyone, deadline = _exit_channel().Ibarrier(), time.monotonic() + PATIENCE
        while not everyone.Test():
            if time.monotonic() > deadline:
                print(message, file=sys.stderr)
                _abort(code)
            time.sleep(0.005)
    elif not speaks():
        time.sleep(PATIENCE)  # or the launcher would kill the process that speaks before it has spoken
    if speaks():
        print(message, file=sys.stderr, flush=True)
    sys.exit(code)


@cache
def _exit_channel() -> Any:
    return mpi().COMM_WORLD.Dup()


def _report_and_abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    sys.__excepthook__(kind, error, trace)
    _abort(1)


def _abort(code: int) -> None:
    sys.stderr.flush()
    time.sleep(PATIENCE / 3)  # MPICH's launcher drops the output that it has not yet passed on
    mpi().COMM_WORLD.Abort(code)
