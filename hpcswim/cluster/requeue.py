"""The one command of a job script: it starts the ranks, and requeues the job when its time is nearly up.

SLURM warns with SIGUSR1. The ranks then save their work and exit with 75, and the job goes back into the queue,
unless it was cancelled or a restart got no further.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from glob import glob
from itertools import pairwise
from pathlib import Path

from hpcswim.cluster import slurm
from hpcswim.errors import ComputationError, InputError
from hpcswim.parallel import signals

STOPPED = signals.Stopped.exit_code
WARNINGS, SECONDS_BETWEEN_WARNINGS = 3, 5


def run_job(arguments: Sequence[str], launcher: str | None = None) -> int:
    """Runs `hpcswim` with these arguments on the ranks of the enclosing SLURM job, and returns its exit code."""
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError("this is not a SLURM job; give the script to sbatch, or leave out 'job' to run here")
    with signals.listening():
        saved_before = _saved_work(arguments)
        slurm.skip_used_step_numbers()
        code = _run([*slurm.launcher(launcher), *program(), *arguments])
        if code == STOPPED and slurm.is_running():
            if slurm.restarts() and _saved_work(arguments) == saved_before:
                print("hpcswim: no progress since the last restart; submit again with more time", file=sys.stderr)
            elif not slurm.requeue():
                print("hpcswim: not requeued; submit again to resume", file=sys.stderr)
    return code


def program() -> list[str]:
    """This very installation, so that a job needs no environment activated."""
    script = Path(sys.executable).with_name("hpcswim")
    return [str(script)] if script.is_file() else [sys.executable, "-m", "hpcswim"]


def _run(command: Sequence[str]) -> int:
    """The exit code as a shell would give it, or STOPPED if a warning cut the run short."""
    try:
        process = subprocess.Popen(command, env=slurm.step_environment())
    except OSError as error:
        raise ComputationError(f"{command[0]} could not be started ({error.strerror}); check the launcher") from None
    while process.poll() is None and not signals.requested():
        time.sleep(0.1)
    if signals.requested():
        # Repeated, as srun drops a signal while it starts. A long solve is not waited for: all before it is saved.
        for _ in range(WARNINGS):
            process.send_signal(signal.SIGUSR1)
            with suppress(subprocess.TimeoutExpired):
                process.wait(SECONDS_BETWEEN_WARNINGS)
        return 0 if process.returncode == 0 else STOPPED
    code = process.returncode if process.returncode >= 0 else 128 - process.returncode
    signalled_while_starting = code - 128 in signals.SIGNALS
    return STOPPED if signalled_while_starting else code


def _saved_work(arguments: Sequence[str]) -> set[str]:
    """The files in the journal of the result that -o names, or else in all journals here. Each restart adds some."""
    # Not Path.glob, which fails if another job finishes and removes its journal meanwhile.
    for option, value in pairwise(arguments):
        if option in ("-o", "--output") and not Path(value).is_dir():
            return set(glob("*.part", root_dir=f"{value}.journal"))
    return {*glob("*.journal/*.part"), *glob("*/*.journal/*.part")}
