"""Keeping a long stroke's instants in the journal, so that it goes on where it was stopped."""

import time

import numpy as np

from hpcswim.dynamics.integrator import Monitor
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.errors import HpcswimError
from hpcswim.parallel.comm import Comm
from hpcswim.report import counted
from hpcswim.studies.tasks import Task

QUICK_SECONDS = 0.5  # a stroke that ends sooner is not worth saving


class Saving(Monitor):
    """Saves a task's instants, shows their progress, and stops between them when asked.

    The task may simulate one gait in several fluids, such as at rising orders.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._start = task, time.monotonic()
        self._unsaved: list[tuple[Swimmer, Instants]] = []
        self._earlier = list(task.recall()) if task.comm.is_root else []
        self._seconds_before = max((state["seconds"] for state in self._earlier), default=0.0)
        if self._earlier:
            count = sum(len(Instants.unpacked(state["instants"]).times) for state in self._earlier)
            task.progress.note(f"resuming with {counted(count, 'instant')} solved")

    @property
    def seconds(self) -> float:
        """The time that the task has taken, in earlier runs too."""
        return time.monotonic() - self._start + self._seconds_before

    def recall(self, swimmer: Swimmer, comm: Comm) -> list[Instants]:
        found, seen = [], set[float]()
        for state in self._earlier:
            if state["fluid"] == repr(swimmer.fluid.settings):
                instants = Instants.unpacked(state["instants"])
                new = np.array([time not in seen for time in instants.times])  # a dying rank may have repeated some
                seen.update(instants.times)
                found.append(instants.take(new))
        return found

    def solved(self, swimmer: Swimmer, instants: Instants, group: Comm, part: float, count: int) -> None:
        if group.is_root:
            self._unsaved.append((swimmer, instants))
        if time.monotonic() > self._start + QUICK_SECONDS:
            self._save()
        self._task.progress.show(f"solving {counted(count, 'instant')}", part)
        try:
            self._task.check(group)
        except HpcswimError:
            self._save()
            raise

    def _save(self) -> None:
        for swimmer, instants in self._unsaved:
            fluid = repr(swimmer.fluid.settings)
            self._task.save({"fluid": fluid, "instants": instants.packed(), "seconds": self.seconds})
        self._unsaved.clear()
