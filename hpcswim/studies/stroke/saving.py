"""Keeping a long stroke's instants in the journal, so that it goes on where it was stopped."""

import time

import numpy as np

from hpcswim.dynamics.integrator import Monitor
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.errors import HpcswimError
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.tasks import Task

QUICK_SECONDS = 0.5  # a stroke that ends sooner is not worth saving


class Saving(Monitor):
    """Saves a task's instants, and stops between them when asked. The task may swim one gait in several fluids.

    `shown` follows the stroke too.
    """

    def __init__(self, task: Task, shown: Monitor | None = None) -> None:
        self._task, self._shown, self._start = task, shown or Monitor(), time.monotonic()
        self._unsaved: list[tuple[Swimmer, Instants]] = []
        self._earlier = task.recall() if task.comm.is_root else []

    @property
    def recalled(self) -> int:
        return sum(len(state["instants"][0]) for state in self._earlier)

    @property
    def seconds(self) -> float:
        """The time that the task has taken, in earlier runs too."""
        return time.monotonic() - self._start + max((state["seconds"] for state in self._earlier), default=0.0)

    def recall(self, swimmer: Swimmer, comm: Comm) -> list[Instants]:
        found, seen = [], set[float]()
        for state in self._earlier:
            if state["fluid"] == repr(swimmer.fluid.settings):
                instants = Instants.unpacked(state["instants"])
                times = instants.times
                new = np.array([time not in seen for time in times])  # a dying rank may have repeated some
                seen.update(times)
                found.append(instants.take(new))
        return found

    def solved(self, swimmer: Swimmer, instants: Instants, group: Comm, part: float, count: int) -> None:
        if group.is_root:
            self._unsaved.append((swimmer, instants))
        if time.monotonic() > self._start + QUICK_SECONDS:
            self._save()
            self._shown.solved(swimmer, instants, group, part, count)
        try:
            self._task.check(group)
        except HpcswimError:
            self._save()
            raise

    def _save(self) -> None:
        for swimmer, instants in self._unsaved:
            self._task.save(
                {"fluid": repr(swimmer.fluid.settings), "instants": instants.packed(), "seconds": self.seconds}
            )
        self._unsaved.clear()
