"""Computing a path. Its finished windows go into the journal one by one, and from there into the result."""

import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py

from hpcswim.case.load import Raw, validate
from hpcswim.dynamics.cost import demand_of
from hpcswim.dynamics.path import PathMonitor, Tally, follow, refuse_start
from hpcswim.dynamics.school import School, Solved
from hpcswim.dynamics.stepping import Window
from hpcswim.errors import naming
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.schedule import TaskCost
from hpcswim.storage.journal import Journal, MemoryJournal
from hpcswim.storage.layout import Row
from hpcswim.studies.path.file import write_path
from hpcswim.studies.path.result import Paths
from hpcswim.studies.study import Gather, Study, Workload
from hpcswim.studies.tasks import Task

PENDING = "unfinished"  # the status of a swimmer whose run is not over


class PathStudy(Study):
    kind = "path"
    result_type = Paths
    member = "swimmer"

    def __init__(self, raw: Raw, source: Path) -> None:
        super().__init__(raw, source)
        with naming(source):
            self._school = School(self.case)
        self._held: list[Window] = []  # of a run that writes nothing

    def finish(self, task: Task, journal: Journal) -> None:
        in_memory = isinstance(journal, MemoryJournal)
        self._rows = follow(self._school, task.comm, _Saving(task, self._school, self._held if in_memory else None))
        journal.close()
        task.comm.raise_first(journal.failure)
        journal.load(task.comm)

    def collect(self, gather: Gather) -> None:
        self._held = [window for part in gather(self._held) for window in part]

    def write(self, file: h5py.File, journal: Journal) -> None:
        write_path(file, self._school, self._held or _windows(journal.states(0)), self._rows)

    @classmethod
    def preview(cls, file: h5py.File, journal: Journal) -> None:
        """The paths so far. A preview is held in memory, so it leaves out the spheres."""
        tally = Tally(school := School(validate(tomllib.loads(journal.header.case), "its case")))
        for window in _windows(journal.states(0)):
            tally.add(window)
        if not tally.time:
            return super().preview(file, journal)
        rows = [row | {"status": PENDING} for row in tally.rows()]
        write_path(file, school, _windows(journal.states(0)), rows, with_spheres=False)

    def point(self, task: Task) -> list[Row]:
        return follow(self._school, task.comm, _Saving(task, self._school), loads=False)

    def point_cost(self, ranks: int, free: float) -> TaskCost:
        return demand_of(self.case, ranks, free)

    def workload(self) -> Workload:
        with naming(self.source):
            refuse_start(self._school)
        return Workload([self.case])


class _Saving(PathMonitor):
    """Saves the work, shows its progress, and stops between instants when asked."""

    def __init__(self, task: Task, school: School, held: list[Window] | None = None) -> None:
        self._task, self._periods, self._held = task, school.periods, held

    def windows(self) -> Iterator[Window]:
        reached = 0.0
        for window in _windows(self._task.recall()):
            reached = window.segment.end
            yield window
        if reached:
            self._task.progress.note(f"resuming at t = {reached:.6g} of {self._periods:g} periods")
        self._show(reached)

    def finished(self, window: Window) -> None:
        if self._held is None:
            self._task.save({"window": window.packed()})
        else:
            self._held.append(window._replace(segment=window.segment.bare()))
        self._show(window.segment.end)

    def instants(self, since: float) -> dict[str, Solved]:
        states = (state for state in self._task.recall() if "instant" in state and state["time"] >= since)
        return {state["key"]: Solved(*state["instant"]) for state in states}

    def solved(self, key: str, time: float, instant: Solved) -> None:
        self._task.save({"key": key, "time": time, "instant": instant})

    def check(self, group: Comm) -> None:
        self._task.check(group)

    def _show(self, time: float) -> None:
        self._task.progress.show(f"following {self._periods:g} periods", time / self._periods)
        self._task.advance(time / self._periods)


def _windows(states: Iterable[Row]) -> Iterator[Window]:
    """Each starts where the last ended. A dying rank may have saved others, which a later run did again."""
    start = 0.0
    for window in (Window.unpacked(state["window"]) for state in states if "window" in state):
        if window.segment.start == start:
            start = window.segment.end
            yield window
