"""What the environment says about how this process was started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

# Each launcher's name, and its variables for the number of processes and for this one's rank.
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
JOB_PREFIXES = ("SLURM_", "SLURMD_", "SRUN_", "PMI_", "PMIX_")
# These say how to reach SLURM, and belong to no job.
SLURM_SETTINGS = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
# The command line puts PETSc's own options here before PETSc starts.
petsc_options: list[str] = []


class Launch(NamedTuple):
    launcher: str = ""
    processes: int = 1
    place: int = 0  # this process's rank


def launch() -> Launch:
    """The launcher that started this process, if any did. It does not start MPI."""
    if _in_srun_shell():
        return Launch()
    for name, size, rank in LAUNCHERS:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "").isdigit():
            return Launch(name, int(os.environ[size]), int(os.environ[rank]))
    return Launch()


def job_variables() -> list[str]:
    """The names of the environment's variables that describe an enclosing SLURM job or step."""
    if "SLURM_JOB_ID" not in os.environ:
        return []
    return [name for name in os.environ if name.startswith(JOB_PREFIXES) and name not in SLURM_SETTINGS]


@contextmanager
def starting_mpi() -> Iterator[None]:
    """Wraps an import that initialises MPI, so that a lone process starts quickly and without asking SLURM.

    MPI would take SLURM's variables for a launch, and abort if srun offers no plug-in or has served one already.
    """
    if not _is_alone():
        yield
        return
    hidden = {name: os.environ.pop(name) for name in job_variables()}
    added = {name: value for name, value in LONE_OPEN_MPI.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        for name in LEAKED:
            if name not in os.environ:
                os.unsetenv(name)
        os.environ.update(hidden)


def _is_alone() -> bool:
    if launch().processes > 1 or _under_mpiexec():
        return False
    return "SLURM_STEP_ID" in os.environ or "PMIX_RANK" not in os.environ  # or it is a launcher unknown to us


def _under_mpiexec() -> bool:
    return "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ


def _in_srun_shell() -> bool:
    """Whether this was typed into `srun --pty bash`, whose variables count tasks that do not run this program."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_TASK_PID") == str(os.getpid()) or _under_mpiexec():
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:  # the tasks of a further srun inherit the variable, but not the terminal
        return False
    return True
