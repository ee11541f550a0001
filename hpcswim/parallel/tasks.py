"""Running a journal's unfinished tasks on all ranks. Sweeps, ladders, searches and long strokes all rest on this.

def work(task: Task) -> dict:
    state = (task.recall() or [first_state(task.number)])[-1]
    while not state["converged"]:
        state = improve(state, task.comm)
        if task.comm.is_root:
            task.save(state)
        task.check()
    return state

with resumable(output, Header("best", toml_of(case), tasks=4), force, comm) as journal:
    run_tasks(journal, work, lambda number: TaskCost(60, most_ranks=8), comm)
    with comm.collective_errors():
        if comm.is_root:
            write(output, list(journal.results()))
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import HpcswimError
from hpcswim.parallel import signals
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.schedule import Queue, TaskCost, in_order, schedule
from hpcswim.parallel.shared_counter import SharedCounter, serve, shared_counter
from hpcswim.storage.journal import Journal


class Task:
    """One numbered piece of work, in the hands of the ranks of `comm`."""

    def __init__(self, number: int, comm: Comm, journal: Journal, everyone: Comm) -> None:
        self.number, self.comm, self._journal, self._everyone = number, comm, journal, everyone

    def recall(self) -> list[Any]:
        """The states that earlier runs saved, oldest first. Any rank may ask."""
        return self._journal.states(self.number)

    def save(self, state: Any) -> None:
        """Any one rank may save, by itself. Every call is written, so keep to a few a second."""
        self._journal.append(self.number, state, final=False)

    def check(self, group: Comm | None = None) -> None:
        """Raises if the run has to stop. Call it often. Collective over `group`, by default the task's comm."""
        serve(self._everyone)
        for reason in filter(None, (group or self.comm).allgather(self._journal.failure or signals.requested())):
            raise reason


def run_tasks(
    journal: Journal,
    work: Callable[[Task], Any],
    demand: Callable[[int], TaskCost],
    comm: Comm,
    progress: Callable[[int], None] = lambda done: None,
    among: slice = slice(None),
) -> None:
    """Does the unfinished tasks, or those `among` them; `journal.results()` then has all on rank 0. Collective.

    `work` is called on all ranks of a task's comm, and its leader's result, which must not be None, is kept.
    An expected failure that it raises on all of them ends the run, as does a signal (`Stopped`).
    `progress` hears on rank 0 about how many tasks are finished.
    """
    finished = journal.load(comm)
    tasks = np.arange(len(finished))[among][~finished[among]]
    queues = in_order(tasks) if comm.size == 1 else schedule(tasks, _demands(tasks, demand, comm), comm.size)
    divides = any(len(queue.tasks) for queue in queues[1:])
    already, failure = int(finished[among].sum()), None
    with signals.listening(), shared_counter(len(queues), comm if divides else comm.alone) as tickets:
        try:
            _Worker(journal, work, queues, tickets, comm, lambda begun: progress(already + begun)).descend(comm)
        except HpcswimError as error:
            failure = error
            tickets.close()
        journal.close()
    with comm.collective_errors():
        if failure := failure or journal.failure:
            raise failure
    journal.load(comm)


@contextmanager
def sole_task(journal: Journal, comm: Comm) -> Iterator[Task]:
    """For a run that is one task of the whole comm, and whose result does not go through the journal. Collective."""
    journal.load(comm)
    with signals.listening(), closing(journal):
        yield Task(0, comm, journal, comm)


class _Worker(NamedTuple):
    journal: Journal
    work: Callable[[Task], Any]
    queues: list[Queue]
    tickets: SharedCounter
    everyone: Comm
    progress: Callable[[int], None]

    def descend(self, group: Comm, depth: int = 0, place: int = 0) -> None:
        """Empties the queue of this depth as its group number `place`, and then the deeper ones."""
        queue, before = self.queues[depth], sum(len(queue.tasks) for queue in self.queues[:depth])
        among = (place, 2**depth) if 2**depth < self.everyone.size else (self.everyone.rank, self.everyone.size)
        while len(queue.tasks):
            ticket = group.broadcast(self.tickets.draw(depth, *among) if group.is_root else 0)
            if not (numbers := queue.draw(ticket)):
                break
            for begun, number in enumerate(numbers, before + int(queue.starts[ticket])):
                if self.everyone.is_root:
                    self.progress(begun)
                self._do(Task(number, group, self.journal, self.everyone))
        if any(len(queue.tasks) for queue in self.queues[depth + 1 :]):
            with group.split(min(2, group.size)) as (which, half):
                self.descend(half, depth + 1, 2 * place + which)

    def _do(self, task: Task) -> None:
        task.check()
        result = self.work(task)
        if task.comm.is_root:
            self.journal.append(task.number, result, final=True)


def _demands(tasks: Array, demand: Callable[[int], TaskCost], comm: Comm) -> Array:
    mine = tasks[comm.local_slice(len(tasks))]
    with comm.collective_errors():
        own = np.fromiter((demand(int(number)) for number in mine), np.dtype((float, 3)), len(mine))
    return np.concatenate(comm.allgather(own))
