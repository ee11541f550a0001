"""Running a journal's unfinished tasks on all ranks. Sweeps, ladders, searches and long strokes all rest on this.

def work(task: Task) -> dict:
    state = (task.recall() or [first_state(task.number)])[-1]
    while not state["converged"]:
        state = improve(state, task.team)
        if task.team.leads:
            task.save(state)
        task.check()
    return state

with resumable(output, Header("best", toml_of(case), tasks=4), force, team) as journal:
    run_tasks(journal, work, lambda number: Demand(60, most_ranks=8), team)
    with team.together():
        if team.leads:
            write(output, list(journal.results()))
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.cluster import stop
from hpcswim.cluster.journal import Journal
from hpcswim.cluster.schedule import Demand, Queue, in_order, schedule
from hpcswim.cluster.team import Team
from hpcswim.cluster.tickets import Tickets, serve, shared_tickets
from hpcswim.errors import HpcswimError


class Task:
    """One numbered piece of work, in the hands of the ranks of `team`."""

    def __init__(self, number: int, team: Team, journal: Journal, everyone: Team) -> None:
        self.number, self.team, self._journal, self._everyone = number, team, journal, everyone

    def recall(self) -> list[Any]:
        """The states that earlier runs saved, oldest first. Any rank may ask."""
        return self._journal.states(self.number)

    def save(self, state: Any) -> None:
        """Any one rank may save, by itself. Every call is written, so keep to a few a second."""
        self._journal.append(self.number, state, final=False)

    def check(self, group: Team | None = None) -> None:
        """Raises if the run has to stop. Call it often. Collective over `group`, by default the task's team."""
        serve(self._everyone)
        for reason in filter(None, (group or self.team).gather_all(self._journal.failure or stop.requested())):
            raise reason


def run_tasks(
    journal: Journal,
    work: Callable[[Task], Any],
    demand: Callable[[int], Demand],
    team: Team,
    progress: Callable[[int], None] = lambda done: None,
    among: slice = slice(None),
) -> None:
    """Does the unfinished tasks, or those `among` them; `journal.results()` then has all on rank 0. Collective.

    `work` is called on all ranks of a task's team, and its leader's result, which must not be None, is kept.
    An expected failure that it raises on all of them ends the run, as does a signal (`Stopped`).
    `progress` hears on rank 0 about how many tasks are finished.
    """
    finished = journal.load(team)
    tasks = np.arange(len(finished))[among][~finished[among]]
    queues = in_order(tasks) if team.size == 1 else schedule(tasks, _demands(tasks, demand, team), team.size)
    divides = any(len(queue.tasks) for queue in queues[1:])
    already, failure = int(finished[among].sum()), None
    with stop.listening(), shared_tickets(len(queues), team if divides else team.alone) as tickets:
        try:
            _Worker(journal, work, queues, tickets, team, lambda begun: progress(already + begun)).descend(team)
        except HpcswimError as error:
            failure = error
            tickets.close()
        journal.close()
    with team.together():
        if failure := failure or journal.failure:
            raise failure
    journal.load(team)


@contextmanager
def sole_task(journal: Journal, team: Team) -> Iterator[Task]:
    """For a run that is one task of the whole team, and whose result does not go through the journal. Collective."""
    journal.load(team)
    with stop.listening(), closing(journal):
        yield Task(0, team, journal, team)


class _Worker(NamedTuple):
    journal: Journal
    work: Callable[[Task], Any]
    queues: list[Queue]
    tickets: Tickets
    everyone: Team
    progress: Callable[[int], None]

    def descend(self, group: Team, depth: int = 0, place: int = 0) -> None:
        """Empties the queue of this depth as its group number `place`, and then the deeper ones."""
        queue, before = self.queues[depth], sum(len(queue.tasks) for queue in self.queues[:depth])
        among = (place, 2**depth) if 2**depth < self.everyone.size else (self.everyone.rank, self.everyone.size)
        while len(queue.tasks):
            ticket = group.broadcast(self.tickets.draw(depth, *among) if group.leads else 0)
            if not (numbers := queue.draw(ticket)):
                break
            for begun, number in enumerate(numbers, before + int(queue.starts[ticket])):
                if self.everyone.leads:
                    self.progress(begun)
                self._do(Task(number, group, self.journal, self.everyone))
        if any(len(queue.tasks) for queue in self.queues[depth + 1 :]):
            with group.split(min(2, group.size)) as (which, half):
                self.descend(half, depth + 1, 2 * place + which)

    def _do(self, task: Task) -> None:
        task.check()
        result = self.work(task)
        if task.team.leads:
            self.journal.append(task.number, result, final=True)


def _demands(tasks: Array, demand: Callable[[int], Demand], team: Team) -> Array:
    mine = tasks[team.share(len(tasks))]
    with team.together():
        own = np.fromiter((demand(int(number)) for number in mine), np.dtype((float, 3)), len(mine))
    return np.concatenate(team.gather_all(own))
