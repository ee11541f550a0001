"""Computing a sweep: each point is a task, and any study that has a `point` can be one."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import h5py

from hpcswim.case.load import Raw, toml_of, validate
from hpcswim.case.sweep import Sweep
from hpcswim.errors import ComputationError, Failure, InputError
from hpcswim.gaits.function import FunctionGait, SamplesGait
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.parallel.schedule import TaskCost
from hpcswim.quantities import advance_of
from hpcswim.report import Progress
from hpcswim.runtime.memory import free_bytes
from hpcswim.storage.grid import grid_rows, write_grid
from hpcswim.storage.journal import ARRAYS, Header, Journal
from hpcswim.storage.layout import Row
from hpcswim.studies import study_of
from hpcswim.studies.study import Gather, Study, Workload
from hpcswim.studies.sweep import per_sphere
from hpcswim.studies.sweep.result import SweepResult
from hpcswim.studies.tasks import Task

SAMPLE = 2000  # points from which a job's needs are estimated
REFUSED_SECONDS = 1e-3
UNNAMED = Path("point")  # the source of a point's case; a row's status leaves it out


class SweepStudy(Study):
    kind = "sweep"
    result_type = SweepResult
    noun = "point"

    def __init__(self, raw: Raw, source: Path) -> None:
        self.source, self.sweep = source, Sweep(raw, str(source))
        self.case, self.tasks = self.sweep.first, len(self.sweep)
        self._first = study_of(self.sweep[self.sweep.first_valid], source)
        if self._first.member and self.case.output and self.case.output.per_sphere:
            raise InputError(f"{source}: output.per_sphere is for sweeps of strokes; run one {self._first.kind} alone")
        self._ranks, self._free = 1, 0.0

    def header(self) -> Header:
        details = {"axes": self.sweep.axes} | self._first.details()
        if self._first.member:
            details["member"] = self._first.member
        if shapes := self._sampled_functions():
            details["functions"] = hashlib.sha256("".join(shapes).encode()).hexdigest()
        return Header(self.kind, self.sweep.toml(), self.tasks, details)

    def inputs(self) -> list[Path]:
        return self._first.inputs()

    def prepare(self, comm: Comm, progress: Progress) -> None:
        if comm.size > 1:
            self._ranks, self._free = comm.size, min(comm.allgather(free_bytes(comm.ranks_on_node)))

    def cost(self, number: int) -> TaskCost:
        try:
            return study_of(self.sweep[number], UNNAMED).point_cost(self._ranks, self._free)
        except InputError:
            return TaskCost(REFUSED_SECONDS)

    def compute(self, task: Task) -> Row | list[Row]:
        """A point that fails becomes a row that says why."""
        try:
            return self._point(study_of(self.sweep[task.number], UNNAMED), task)
        except (InputError, ComputationError) as error:
            return {"status": str(error).removeprefix(f"{UNNAMED}: "), "failure": error.failure.value}

    def is_stale(self, result: Any) -> bool:
        """A point that lacked memory, or one of release 1 that this version would give otherwise."""
        if not isinstance(result, dict):
            return False
        if result["status"] != "ok":
            return result.get("failure") == Failure.MEMORY or "time steps leave" in result["status"]
        if advance_of(result) != "distance":
            return False
        # It may have turned, lacked its head's drag and its warning, or taken too few time steps.
        return bool(result.get("turn_deg")) or "xi" in result or isinstance(self.case.gait, FunctionGait | SamplesGait)

    def has_stale(self, file: h5py.File) -> bool:
        return "failure" in file and Failure.MEMORY.value in file["failure"].asstr()[()]

    def stored_results(self, file: h5py.File) -> Iterator[Row | list[Row]]:
        rows, members = grid_rows(file), file["status"].size // self.tasks
        for number in range(self.tasks):
            first, *others = islice(rows, members)
            if f"strokes/{number}" in file:
                first[ARRAYS] = per_sphere.read(file, number)
            yield [first, *others] if self._first.member and not self.is_stale(first) else first

    def finish(self, task: Task, journal: Journal) -> None:
        self.holds_parts, self._journal, self._writers = journal.has_arrays, journal, task.comm

    def collect(self, gather: Gather) -> None:
        self._writers = ALONE  # who finds all in the journal

    def write_part(self, file: h5py.File) -> None:
        for number, arrays in self._journal.arrays(self._writers):
            per_sphere.write(file, number, arrays)

    def write(self, file: h5py.File, journal: Journal) -> None:
        self.preview(file, journal)
        if shapes := self._sampled_functions():
            file["functions"] = shapes

    @classmethod
    def preview(cls, file: h5py.File, journal: Journal) -> None:
        axes, member = journal.run.details["axes"], journal.run.details.get("member")
        if member is None:
            write_grid(file, axes, cls._rows(file, journal))
            return
        # Each animal or swimmer is one more value along a last axis.
        found = (row[member] for rows in journal.results() if isinstance(rows, list) for row in rows)
        names = list(dict.fromkeys(found)) or [""]
        rows = (_row_of(member, name, result) for result in journal.results() for name in names)
        write_grid(file, axes | {member: names}, rows)
        file.attrs["member"] = member

    def workload(self) -> Workload:
        sample = []
        for number in self.sweep.sample(SAMPLE):
            with suppress(InputError):  # such a point becomes a row with its reason
                sample.append(validate(self.sweep[number], ""))
        return Workload(
            sample or [self.case], self.tasks * (self._first.workload().strokes if self._first.member else 1)
        )

    def _point(self, study: Study, task: Task) -> Row | list[Row]:
        return study.point(task)

    @classmethod
    def _rows(cls, file: h5py.File, journal: Journal) -> Iterator[Row | None]:
        """Each point's row. Its per-sphere data, if it has any, is laid out on the way."""
        for number, row in enumerate(journal.results()):
            if row and row.get("turn_deg") == 0 and advance_of(row) == "distance":  # from release 1
                row["mean_distance"] = row["distance"]
            shapes = row and row.pop(ARRAYS, None)
            if shapes and "unfinished" not in file.attrs:
                per_sphere.lay_out(file, number, shapes)
            yield row

    def _sampled_functions(self) -> list[str]:
        """The case of each function that is swept, with samples in its place."""
        return [toml_of(validate(raw, str(self.source))) for raw in self.sweep.function_cases()]


def _row_of(member: str, name: Any, result: Row | list[Row] | None) -> Row | None:
    if not isinstance(result, list):  # pending, or failed as a whole
        return result
    absent = {"status": f"this point has no {member} {name}", "failure": Failure.INPUT.value}
    return next((row for row in result if row[member] == name), absent)
