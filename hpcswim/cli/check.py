"""`hpcswim check`."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

from hpcswim.cli import options
from hpcswim.errors import ComputationError
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.world import mpi_library
from hpcswim.report import counted, note

# From an independent solver that couples the spheres by surface quadrature.
TEST_CASE: dict[str, Any] = {"body": {"spheres": 12}, "gait": {"amplitude": 0.12, "wavenumber": 7.9}}
TEST_DISTANCE = 0.0441087
LOCKS = {
    True: "work in this folder",
    False: "do not work in this folder, so nothing keeps two runs off one name",
    None: "not tested, as this folder cannot be written to",
}


@click.command("check")
@options.json_option
def check(as_json: bool) -> None:
    """Name the MPI, PETSc, HDF5 and BLAS in use, and test them."""
    with options.computing(as_json) as comm:
        stack = _stack(comm)
        with _shared_folder(comm) as folder:
            stack |= _sharing(folder, comm)
            note("testing both solvers; the first time, their kernels take about a minute to compile")
            error = _self_test(folder / "check.h5", comm)
    passed = error < 1e-4
    if as_json:
        options.print_json([{"status": "ok" if passed else "self-test failed", **stack, "self_test_error": error}])
    else:
        hdf5 = "parallel" if stack["parallel_hdf5"] else "serial: rank 0 writes the results"
        print(
            f"hpcswim    {stack['hpcswim']}, Python {stack['python']}, NumPy {stack['numpy']}, Numba {stack['numba']}"
        )
        print(f"MPI        {stack['mpi'] or 'none'}, {counted(comm.size, 'rank')}")
        print(f"PETSc      {stack['petsc'] or 'none; SciPy solves instead'}")
        print(f"HDF5       {stack['hdf5']}, {hdf5}")
        print(f"BLAS       {stack['blas']}, {counted(stack['blas_threads'], 'thread')} a rank")
        print(f"tasks      {stack['task_sharing']}")
        print(f"locks      {LOCKS[stack['locks']]}")
        print(f"self-test  {'passed' if passed else 'FAILED'}: both solvers are within {error:.0e} of the reference")
    if not passed:
        raise ComputationError("the self-test gave a wrong distance; suspect the BLAS library, or reinstall")


def _stack(comm: Comm) -> dict[str, Any]:
    import h5py
    import numba  # noqa: F401

    from hpcswim.runtime.petsc import petsc
    from hpcswim.runtime.threads import controller
    from hpcswim.storage.layout import software

    pools = controller().select(user_api="blas").info()
    names = dict.fromkeys(f"{pool['internal_api']} {pool['version']}" for pool in pools)
    return software() | {
        "ranks": comm.size,
        "mpi": mpi_library(),
        "petsc": ".".join(map(str, petsc().Sys.getVersion())) if petsc() else False,
        "parallel_hdf5": bool(h5py.get_config().mpi),
        "blas": " and ".join(names) or "unknown",
        "blas_threads": max((pool["num_threads"] for pool in pools), default=1),
    }


@contextmanager
def _shared_folder(comm: Comm) -> Iterator[Path]:
    """A temporary one within the current folder, or else the system's. Refuses one that some nodes do not see."""
    from hpcswim.storage.output import require_shared

    with ExitStack() as stack:
        name = ""
        if comm.is_root:
            try:
                name = stack.enter_context(tempfile.TemporaryDirectory(prefix="hpcswim-check-", dir="."))
            except OSError:
                name = stack.enter_context(tempfile.TemporaryDirectory(prefix="hpcswim-check-"))
        folder = Path(comm.broadcast(os.path.abspath(name)))
        require_shared(folder, comm)
        yield folder


def _sharing(folder: Path, comm: Comm) -> dict[str, Any]:
    from hpcswim.parallel.shared_counter import how_tasks_are_shared
    from hpcswim.storage.locks import locks_work

    is_here = comm.broadcast(folder.parent == Path.cwd())
    locks = locks_work(folder / "probe", comm) if is_here else None
    return {"task_sharing": how_tasks_are_shared(comm), "locks": locks}


def _self_test(path: Path, comm: Comm) -> float:
    """The largest relative error of a small stroke, by both solvers and through a result file."""
    from hpcswim.studies import study_of
    from hpcswim.studies.reading import load
    from hpcswim.studies.runner import run_to_file

    errors = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "locks do not work")  # which is reported by itself
        for method in ("direct", "gmres"):
            run_to_file(study_of(TEST_CASE | {"solver": {"method": method}}, Path("self-test")), path, True, comm)
            if comm.is_root:
                errors.append(abs(load(path).rows[0]["distance"] / TEST_DISTANCE - 1))
    return comm.broadcast(max(errors, default=0.0))
