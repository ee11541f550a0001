"""Running and showing one stroke."""

import time
from pathlib import Path

from hpcswim.case.load import Raw, raw_of, toml_of, validate
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import counted, note, print_json, print_stroke
from hpcswim.dynamics.integrator import Monitor
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.errors import naming
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.tasks import sole_task
from hpcswim.runtime.petsc import petsc
from hpcswim.storage.journal import Header
from hpcswim.storage.resume import resumable
from hpcswim.studies.stroke.file import row_of, write_stroke, writes_in_parallel
from hpcswim.studies.stroke.result import run_stroke
from hpcswim.studies.stroke.saving import Saving


class Shown(Monitor):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def solved(self, swimmer: Swimmer, instants: Instants, group: Comm, part: float, count: int) -> None:
        self._progress.show(f"solving {counted(count, 'instant')}", part)


def run(raw: Raw, source: Path, output: Path, force: bool, as_json: bool, comm: Comm) -> None:
    start, case = time.monotonic(), validate(raw, str(source))
    with resumable(output, Header("stroke", toml_of(case), tasks=1), force, comm, inputs=(source,)) as journal:
        with Progress() as progress, naming(source), sole_task(journal, comm) as task:
            saving = Saving(task, Shown(progress))
            if saving.recalled:
                note(f"resuming with {counted(saving.recalled, 'instant')} solved")
            stroke = run_stroke(case, comm, saving, loads=True)
        write_stroke(output, journal.header.case, stroke, comm)
    if as_json:
        print_json([row_of(stroke)])
        for warning in stroke.warnings:
            note(f"warning: {warning}")
    else:
        print_stroke(raw_of(case), row_of(stroke), comm.size)
        writer = " (parallel HDF5)" if writes_in_parallel(comm) else " (serial HDF5, from rank 0)" * (comm.size > 1)
        print(f"wrote {output}{writer} after {time.monotonic() - start:.2f} s")
    if not petsc() and case.model.kind == "multipole":
        note("PETSc is not installed, so SciPy stood in for it")
