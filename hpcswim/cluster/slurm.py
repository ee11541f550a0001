"""SLURM's commands: asking what it offers, handing it a script, and starting a job's ranks."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hpcswim.errors import ComputationError, InputError
from hpcswim.parallel.world import mpi_library
from hpcswim.runtime.launcher import job_variables

USUAL_ARRAY_SIZE = 1001
ASKING_SECONDS, SUBMITTING_SECONDS = 10, 120
# By the start of the MPI library's name. Cray's MPICH needs the site's own plug-in, which is its default.
PLUGINS = {"Open MPI": "pmix", "MPICH": "pmi2", "MVAPICH": "pmi2", "Intel": "pmi2"}
# On a few nodes SLURM's default barrier in MPI_Init holds only within each, and a busy start of Open MPI crashes.
RING_FENCE = "SLURM_PMIX_FENCE=ring"
# A job that was submitted from within another inherits these, and they would be taken for its own.
STEP_PREFIXES = ("SLURM_STEP", "SLURM_CPU_BIND", "SLURM_PTY_", "SLURM_DISTRIBUTION", "PMI_", "PMIX_RANK")
MEMORY_VARIABLES = {"SLURM_MEM_PER_CPU": "MinMemoryCPU", "SLURM_MEM_PER_NODE": "MinMemoryNode"}


def is_installed() -> bool:
    return bool(shutil.which("sbatch"))


def launcher(given: str | None = None) -> list[str]:
    """The words of the user's launcher, or else of the one that fits this installation."""
    try:
        return shlex.split(given) if given else launcher_for(mpi_library())
    except ValueError as error:
        raise InputError(f"slurm.launcher = {given!r}: {str(error).lower()}; check its quotes") from None


def launcher_for(library: str | None) -> list[str]:
    """srun with the plug-in that fits this MPI library or, where SLURM lacks that, the library's own mpiexec."""
    plugin = next((plugin for name, plugin in PLUGINS.items() if (library or "").startswith(name)), None)
    # --mpi=list would also name a plug-in that cannot be loaded, as Debian's pmix without libpmix-dev.
    if plugin and "Invalid MPI type" in _ask("srun", f"--mpi={plugin}", "--test-only", "true"):
        return [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"]
    srun = ["srun", f"--mpi={plugin}"] if plugin else ["srun"]
    # Without these the ranks would wait for a dead one, and miss the script's modules where a site exports nothing.
    # --kill-on-bad-exit would send SIGTERM, which asks the ranks to save their work together with the dead one.
    return [*srun, "--wait=5", f"--export=ALL,{RING_FENCE}" if plugin == "pmix" else "--export=ALL"]


def step_environment() -> dict[str, str]:
    """This job's environment as its launcher needs it, whichever that is."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(STEP_PREFIXES)}
    if MEMORY_VARIABLES.keys() <= environment.keys():  # one is an enclosing job's, and srun refuses the two
        job = _ask("scontrol", "show", "job", _this_job())
        for variable, field in MEMORY_VARIABLES.items():
            if f"{field}=" not in job:
                del environment[variable]
    if "SLURM_CPUS_PER_TASK" in environment:  # srun 22.05 and 23.02 do not inherit it
        environment["SRUN_CPUS_PER_TASK"] = environment["SLURM_CPUS_PER_TASK"]
    environment["SLURM_PMIX_FENCE"] = "ring"
    environment["SLURM_EXPORT_ENV"] = "ALL"
    return environment


def restarts() -> int:
    return int(os.environ.get("SLURM_RESTART_COUNT", 0))


def skip_used_step_numbers() -> None:
    """MPICH names shared memory after the step's number, and fails on what killed ranks of that number left.

    SLURM counts steps from 0 again at each restart.
    """
    command = ["srun", "--mpi=none", "--nodes=1", "--ntasks=1", "--export=ALL", "true"]
    for _ in range(restarts()):
        with suppress(OSError):
            subprocess.run(command, env=step_environment(), stdin=subprocess.DEVNULL, capture_output=True, check=False)


def is_running() -> bool:
    """Whether this job is, as opposed to being cancelled."""
    return "RUNNING" in _ask("squeue", "--noheader", f"--jobs={_this_job()}", "--format=%T").split()


def requeue() -> bool:
    """Puts this job back into the queue, if SLURM allows it."""
    return subprocess.run(["scontrol", "requeue", _this_job()], check=False).returncode == 0


def counts_memory() -> bool:
    found = re.search(r"^SelectTypeParameters\s*=(.*)", _ask("scontrol", "show", "config"), re.M)
    return not found or "MEMORY" in found[1].upper()


def largest_memory() -> int:
    """The bytes of the largest node. A site that does not count memory may declare a single megabyte."""
    return 2**20 * max(map(int, re.findall(r"^\d+", _ask("sinfo", "--noheader", "--format=%m"), re.M)), default=0)


def largest_array() -> int:
    found = re.search(r"^MaxArraySize\s*=\s*(\d+)", _ask("scontrol", "show", "config"), re.M)
    return int(found[1]) if found else USUAL_ARRAY_SIZE


def time_limit(partition: str | None) -> str | None:
    """That of a partition, or of the default one, in SLURM's notation."""
    partition = partition or os.environ.get("SBATCH_PARTITION")
    for name, limit in re.findall(r"^(\S+) ([\d:-]+)$", _ask("sinfo", "--noheader", "--format=%P %l"), re.M):
        if name.removesuffix("*") == partition or (not partition and name.endswith("*")):
            return str(limit)
    return None


def submit(script: Path, options: Sequence[str]) -> str:
    """The job's number. `options` repeat the script's directives, which SBATCH_* variables would override."""
    try:
        done = _call("sbatch", "--parsable", *options, str(script.absolute()), seconds=SUBMITTING_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ComputationError(f"sbatch did not answer ({error}); check squeue before submitting again") from None
    if done.returncode or not done.stdout.strip():
        reason = "; ".join(re.sub(r"^sbatch: (error: )?", "", line) for line in done.stderr.strip().splitlines())
        raise ComputationError(f"sbatch refused {script} ({reason}); change the [slurm] table or the flags")
    return done.stdout.strip().splitlines()[-1].partition(";")[0]


def leave_enclosing_job() -> None:
    """Forgets the job in which this process may be running, so that a job submitted from here inherits none of it."""
    for name in job_variables():
        del os.environ[name]


def _this_job() -> str:
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ["SLURM_JOB_ID"]


def _ask(*command: str) -> str:
    """Nothing where SLURM is absent or does not answer."""
    try:
        done = _call(*command, seconds=ASKING_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout + done.stderr


def _call(*command: str, seconds: float) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=seconds, check=False)


if __name__ == "__main__":  # job scripts of release 1 ask for their launcher
    print(*launcher())
