"""What a job is to compute, checked as far as it can be without solving anything."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from hpcswim.case.load import Raw, toml_of, validate
from hpcswim.case.recording import RecordingGait, completed, is_recording
from hpcswim.case.refinement import ladder
from hpcswim.case.schema import Case
from hpcswim.case.slurm import SlurmTable
from hpcswim.case.sweep import Sweep
from hpcswim.cli.optimum import refuse_sweep
from hpcswim.cli.options import result_name
from hpcswim.cli.sweep import header_of
from hpcswim.dynamics.build import body_of, gait_of
from hpcswim.dynamics.integrator import refuse_impossible
from hpcswim.errors import InputError, naming
from hpcswim.storage.journal import Header
from hpcswim.studies.recording.study import animals_of

SAMPLE = 2000  # points from which a sweep's needs are estimated
RECORDED_BYTES = 5000  # of a tracker's file, that hold about a stroke's worth of frames
SEARCH_STROKES = 300  # about what one search of `optimize` costs


class JobSpec(NamedTuple):
    source: Path
    output: Path
    command: list[str]  # the subcommand and its own options
    slurm: SlurmTable
    sample: list[Case]  # of its strokes
    strokes: int
    header: Header | None = None  # where it is known beforehand


def request_of(raw: Raw, source: Path, output: Path | None, vary: str | None, goal: str | None) -> JobSpec:
    if vary is not None and goal:
        raise InputError("give --vary for a convergence study or --for for a search, not both")
    if goal:
        return _search(raw, source, result_name(source, output, "-best"), goal)
    if vary is not None:
        output = result_name(source, output, "-converge")
        return _grid("convergence", ladder(raw, vary, str(source)), source, output, ["converge", "--vary", vary])
    output = result_name(source, output)
    if "sweep" in raw:
        return _grid("sweep", Sweep(raw, str(source)), source, output, ["run"])
    case = _checked(completed(raw, source.parent) if is_recording(raw) else raw, source)
    header = Header("stroke", toml_of(replace(case, slurm=None)), tasks=1)
    strokes = 1 + Path(case.gait.file).stat().st_size // RECORDED_BYTES if isinstance(case.gait, RecordingGait) else 1
    return JobSpec(source, output, ["run"], case.slurm or SlurmTable(), [case], strokes, header)


def _grid(kind: str, sweep: Sweep, source: Path, output: Path, command: list[str]) -> JobSpec:
    sample = []
    for number in sweep.sample(SAMPLE):
        with suppress(InputError):  # such a point becomes a row with its reason
            sample.append(validate(sweep[number], str(source)))
    if kind == "convergence":
        _checked(sweep[0], source)
    slurm = sweep.first.slurm or SlurmTable()
    return JobSpec(source, output, command, slurm, sample or [sweep.first], len(sweep), header_of(kind, sweep))


def _search(raw: Raw, source: Path, output: Path, goal: str) -> JobSpec:
    from hpcswim.studies.optimize.study import searchable

    refuse_sweep(raw, source)
    case = _checked(raw, source)
    with naming(source):
        table = searchable(case).optimize
    assert table
    strokes = SEARCH_STROKES * (table.starts + table.tradeoff)
    return JobSpec(source, output, ["optimize", "--for", goal], case.slurm or SlurmTable(), [case], strokes)


def _checked(raw: Raw, source: Path) -> Case:
    case = validate(raw, str(source))
    if isinstance(case.gait, RecordingGait):
        animals_of(case)
    elif not case.model.continuous:
        with naming(source):
            refuse_impossible(body_of(case.body), gait_of(case))
    return case
