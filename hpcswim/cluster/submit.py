"""A study to a SLURM job, and the job to the queue."""

import shlex
from itertools import count
from math import ceil
from pathlib import Path

from hpcswim.case.slurm import SlurmTable, clock_of, seconds_of
from hpcswim.cluster import slurm
from hpcswim.cluster.requeue import program
from hpcswim.cluster.resources import needs_of
from hpcswim.cluster.script import Job, script_of, warning_before
from hpcswim.errors import ComputationError, InputError, naming
from hpcswim.parallel.world import mpi_library
from hpcswim.report import counted, note
from hpcswim.storage.output import claimed, write_text
from hpcswim.storage.resume import finished_run, journal_for
from hpcswim.studies.runner import is_to_be_retried
from hpcswim.studies.study import Study

LONGEST_SUGGESTION = 24 * 3600  # seconds; a longer run requeues


def job_of(study: Study, output: Path, settings: list[str], force: bool) -> Job:
    """Refuses what would fail once it had waited in the queue."""
    slurm.leave_enclosing_job()
    table, workload = study.case.slurm or SlurmTable(), study.workload()
    parts = _parts(study, table.array)
    header = study.header()
    is_finished = not force and finished_run(output, header) is not None
    if is_finished and not is_to_be_retried(study, output):
        raise InputError(f"{output}: exists already, and holds this very run; add --force to compute it again")
    if is_finished and parts:
        raise InputError(f"{output}: lacks only points that did not fit the memory; submit it without an array")
    with claimed(output, force or is_finished, inputs=study.inputs()):
        journal_for(output, header, force)
    ranks = table.ranks or table.nodes or 1
    if ranks > 1 and not mpi_library():
        raise InputError(f"{ranks} ranks need MPI, and none was found; install mpi4py, or use --array for a sweep")
    with naming(study.source):
        needs = needs_of(workload.sample, workload.strokes / (parts or 1), ranks, table.memory_bytes)
    longest = seconds_of(slurm.time_limit(table.partition) or "0") or LONGEST_SUGGESTION
    limit = seconds_of(str(table.time)) if table.time else min(needs.seconds, longest, LONGEST_SUGGESTION)
    note(
        f"expect about {clock_of(ceil(needs.expected_seconds))} on {counted(ranks, 'rank')}; with a margin, the "
        f"cost model suggests --time {clock_of(needs.seconds)} --memory {_rounded(needs.bytes)}"
    )
    if ranks > max(2, 2 * needs.useful_ranks):
        note(f"warning: most of the {ranks:,} ranks would be idle; this run can use about {needs.useful_ranks:,}")
    directives: dict[str, object] = {
        "job-name": table.name or output.stem,
        "partition": table.partition,
        "account": table.account,
        "nodes": table.nodes,
        "ntasks": ranks,
        "array": parts and f"0-{parts - 1}",
        "time": table.time or clock_of(limit),
        "mem-per-cpu": _memory_per_cpu(table, needs.bytes),
        "signal": f"B:USR1@{warning_before(limit)}",
        "requeue" if table.requeue else "no-requeue": True,
        "open-mode": "append",
    }
    for name, equals, value in (option[2:].partition("=") for option in table.options):
        directives[name] = value if equals else True
    if directives.keys() & {"mem", "mem-per-gpu"}:  # sbatch takes only one of the three
        del directives["mem-per-cpu"]
    subcommand, *own = study.command()
    arguments = [subcommand, _path(study.source), "-o", _path(output), *own, *settings, *["--force"] * force]
    command = [*program(), "job", "--launcher", shlex.join(slurm.launcher(table.launcher)), *arguments]
    return Job(directives, Path.cwd(), table.modules, command, output, parts)


def hand_in(job: Job, dry_run: bool) -> None:
    text = script_of(job)
    if dry_run:
        print(text, end="")
        return
    script = _kept(text, job.result)
    if not slurm.is_installed():
        raise ComputationError(f"sbatch is not installed here, so nothing was submitted; the script is {script}")
    number = slurm.submit(script, job.options)
    print(f"submitted job {number} from {script}")
    print(f"it logs to slurm-{number}{'_*' * bool(job.parts)}.out; look at its results, also meanwhile, with:")
    print(f"  hpcswim show {shlex.quote(_path(job.result))}")


def _parts(study: Study, asked: int | None) -> int | None:
    if not asked:
        return None
    if study.kind != "sweep":
        raise InputError(f"{study.source}: only a sweep can go as a job array; remove slurm.array or --array")
    if not (largest := slurm.largest_array()):
        raise InputError("this cluster takes no job arrays (MaxArraySize is 0); use --ranks in place of --array")
    if (parts := min(asked, largest, study.tasks)) < asked:
        reason = "MaxArraySize allows" if parts == largest else "there are points for"
        note(f"the array has {counted(parts, 'job')}, which is all that {reason}")
    return parts


def _memory_per_cpu(table: SlurmTable, estimate: float) -> str | None:
    """SLURM multiplies it by a rank's CPUs. Where SLURM does not count memory it may refuse any request."""
    size = table.memory_bytes or estimate
    if not slurm.counts_memory() and (not table.memory or size > slurm.largest_memory()):
        note("this cluster does not count memory, so the job asks for none")
        return None
    counts = [option.partition("=")[2] for option in table.options if option.startswith("--cpus-per-task=")]
    cpus = int(counts[-1]) if counts and counts[-1].isdecimal() else 1
    if not table.memory:
        return _rounded(size / max(cpus, 1))
    return f"{ceil(size / cpus / 2**20)}M" if cpus > 1 else table.memory.upper().removesuffix("B")


def _rounded(size: float) -> str:
    return f"{100 * ceil(size / 2**20 / 100)}M"


def _path(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)


def _kept(text: str, result: Path) -> Path:
    """Writes the script beside the result, and never over another one, which its user may have edited."""
    names = (result.with_name(f"{result.stem}{f'-{copy}' * (copy > 1)}.sbatch") for copy in count(1))
    for script in names:
        if script.is_file() and script.read_bytes() == text.encode():
            return script
        if not script.exists():
            break
    write_text(script, text)
    return script
