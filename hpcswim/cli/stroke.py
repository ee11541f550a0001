"""Running and showing one stroke."""

import time
from pathlib import Path

from hpcswim.case.load import Raw, raw_of, toml_of, validate
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import counted, note, print_json, print_stroke
from hpcswim.cluster.journal import Header
from hpcswim.cluster.tasks import sole_task
from hpcswim.cluster.team import Team
from hpcswim.errors import naming
from hpcswim.machine.petsc import petsc
from hpcswim.results.resume import resumable
from hpcswim.results.stroke import row_of, write_stroke, writes_in_parallel
from hpcswim.stroke.instants import Monitor
from hpcswim.stroke.swimmer import Instants, Swimmer
from hpcswim.studies.saving import Saving
from hpcswim.studies.single import run_stroke


class Shown(Monitor):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def solved(self, swimmer: Swimmer, instants: Instants, group: Team, part: float, count: int) -> None:
        self._progress.show(f"solving {counted(count, 'instant')}", part)


def run(raw: Raw, source: Path, output: Path, force: bool, as_json: bool, team: Team) -> None:
    start, case = time.monotonic(), validate(raw, str(source))
    with resumable(output, Header("stroke", toml_of(case), tasks=1), force, team, inputs=(source,)) as journal:
        with Progress() as progress, naming(source), sole_task(journal, team) as task:
            saving = Saving(task, Shown(progress))
            if saving.recalled:
                note(f"resuming with {counted(saving.recalled, 'instant')} solved")
            stroke = run_stroke(case, team, saving, loads=True)
        write_stroke(output, journal.header.case, stroke, team)
    if as_json:
        print_json([row_of(stroke)])
        for warning in stroke.warnings:
            note(f"warning: {warning}")
    else:
        print_stroke(raw_of(case), row_of(stroke), team.size)
        writer = " (parallel HDF5)" if writes_in_parallel(team) else " (serial HDF5, from rank 0)" * (team.size > 1)
        print(f"wrote {output}{writer} after {time.monotonic() - start:.2f} s")
    if not petsc() and case.model.kind == "multipole":
        note("PETSc is not installed, so SciPy stood in for it")
