"""Asking SLURM what it offers, and handing it a script."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from hpcswim.errors import ComputationError
from hpcswim.parallel.world import mpi_library

USUAL_ARRAY_SIZE = 1001
ASKING_SECONDS, SUBMITTING_SECONDS = 10, 120
# By the start of the MPI library's name. Cray's MPICH needs the site's own plug-in, which is its default.
PLUGINS = {"Open MPI": "pmix", "MPICH": "pmi2", "MVAPICH": "pmi2", "Intel": "pmi2"}


def is_installed() -> bool:
    return bool(shutil.which("sbatch"))


def launcher_for(library: str | None) -> list[str]:
    """srun with the plug-in that fits this MPI library or, where SLURM lacks that, the library's own mpiexec."""
    plugin = next((plugin for name, plugin in PLUGINS.items() if (library or "").startswith(name)), None)
    # --mpi=list would also name a plug-in that cannot be loaded, as Debian's pmix without libpmix-dev.
    if plugin and "Invalid MPI type" in _ask("srun", f"--mpi={plugin}", "--test-only", "true"):
        return [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"]
    return ["srun", *[f"--mpi={plugin}"] * bool(plugin), "--wait=60"]  # or ranks would wait for a dead one for ever


def largest_array() -> int:
    found = re.search(r"^MaxArraySize\s*=\s*(\d+)", _ask("scontrol", "show", "config"), re.M)
    return int(found[1]) if found else USUAL_ARRAY_SIZE


def time_limit(partition: str | None) -> str | None:
    """That of a partition, or of the default one, in SLURM's notation."""
    for name, limit in re.findall(r"^(\S+) ([\d:-]+)$", _ask("sinfo", "--noheader", "--format=%P %l"), re.M):
        if name.removesuffix("*") == partition or (not partition and name.endswith("*")):
            return str(limit)
    return None


def submit(script: Path) -> str:
    """The job's number."""
    try:
        done = _call("sbatch", "--parsable", str(script.absolute()), seconds=SUBMITTING_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ComputationError(f"sbatch did not answer ({error}); check squeue before submitting again") from None
    if done.returncode or not done.stdout.strip():
        reason = "; ".join(re.sub(r"^sbatch: (error: )?", "", line) for line in done.stderr.strip().splitlines())
        raise ComputationError(f"sbatch refused {script} ({reason}); change the [slurm] table or the flags")
    return done.stdout.strip().splitlines()[-1].partition(";")[0]


def _ask(*command: str) -> str:
    """Nothing where SLURM is absent or does not answer."""
    try:
        done = _call(*command, seconds=ASKING_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout + done.stderr


def _call(*command: str, seconds: float) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=seconds, check=False)


if __name__ == "__main__":  # the scripts in jobs/ ask for their launcher
    print(*launcher_for(mpi_library()))
