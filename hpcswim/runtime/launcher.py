"""What the environment says about how this process was started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

# Each launcher's name, and its variables for the number of processes and for this one's place among them.
LAUNCHERS = (
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("an MPICH launcher", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Left to itself, a lone Open MPI process forks a daemon and probes the network for 0.4 s.
LONE_OPEN_MPI = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
# Open MPI sets these behind Python's back, and they would break any mpiexec started from this process.
LEAKED = (
    "OMPI_MCA_ess",
    "OMPI_MCA_pmix",
    "OMPI_MCA_orte_ess_num_procs",
    "OMPI_MCA_orte_precondition_transports",
    "OMPI_APP_CTX_NUM_PROCS",
    "ORTE_SCHIZO_DETECTION",
)
# The command line puts PETSc's own options here before PETSc starts.
petsc_options: list[str] = []


class Launch(NamedTuple):
    launcher: str = ""
    processes: int = 1
    place: int = 0  # of this process among them


def launch() -> Launch:
    for name, size, rank in LAUNCHERS:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "").isdigit():
            return Launch(name, int(os.environ[size]), int(os.environ[rank]))
    return Launch()


@contextmanager
def starting_mpi() -> Iterator[None]:
    """Wraps an import that initialises MPI, so that a process without a launcher starts quickly."""
    alone = not launch().launcher and "PMIX_RANK" not in os.environ
    added = {name: value for name, value in LONE_OPEN_MPI.items() if alone and name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        for name in LEAKED:
            if alone and name not in os.environ:
                os.unsetenv(name)
