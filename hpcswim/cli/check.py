"""`hpcswim check`."""

import tempfile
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


@click.command("check")
@options.json_option
def check(as_json: bool) -> None:
    """Name the MPI, PETSc, HDF5 and BLAS in use, and test them."""
    with options.computing(as_json) as comm:
        stack = _stack(comm)
        note("testing both solvers; the first time, their kernels take about a minute to compile")
        error = _self_test(comm)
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


def _self_test(comm: Comm) -> float:
    """The largest relative error of a small stroke, by both solvers and through a result file."""
    from hpcswim.studies import study_of
    from hpcswim.studies.reading import load
    from hpcswim.studies.runner import run_to_file

    errors = []
    # Only the current folder is likely to be shared among nodes.
    place = None if comm.ranks_on_node == comm.size else "."
    with tempfile.TemporaryDirectory(prefix="hpcswim-check-", dir=place) as folder:
        path = comm.broadcast(Path(folder, "check.h5"))
        for method in ("direct", "gmres"):
            run_to_file(study_of(TEST_CASE | {"solver": {"method": method}}, Path("self-test")), path, True, comm)
            if comm.is_root:
                errors.append(abs(load(path).rows[0]["distance"] / TEST_DISTANCE - 1))
    return comm.broadcast(max(errors, default=0.0))
