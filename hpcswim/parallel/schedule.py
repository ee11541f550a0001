"""The rule by which tasks are shared among ranks. It uses no MPI, so that it can be replayed.

The ranks start as one group, which halves again and again: depth d has groups of about ranks / 2^d. Each depth
has a queue, most expensive task first. A group draws from the queue of its depth until that is empty, and then halves.
A task goes to the smallest groups that would finish it well within the whole run's time.
"""

from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array

LONGEST_TASK = 0.25  # of the whole run's time, since a task may take four times its estimate
LONGEST_DRAW = 0.02  # of the whole run's time; cheap tasks are drawn several at once
DRAW_SECONDS = 0.25


class TaskCost(NamedTuple):
    """What a task is expected to need. A wrong time costs some balance, and nothing else."""

    seconds: float = 1.0  # on one rank
    least_ranks: int = 1  # for it to fit their memory
    most_ranks: int = 1  # that it can keep busy


class Queue(NamedTuple):
    tasks: Array
    starts: Array  # of each draw in `tasks`, and the end

    def draw(self, number: int) -> list[int]:
        if number + 1 >= len(self.starts):
            return []
        return self.tasks[self.starts[number] : self.starts[number + 1]].tolist()


def schedule(tasks: Array, demands: Array, ranks: int) -> list[Queue]:
    """The queue of each depth. `demands` has a `TaskCost` in each row."""
    seconds, least, most = demands.T
    whole = max(seconds.sum() / ranks, 1e-9)
    wanted = np.maximum(least, np.minimum(most, np.ceil(seconds / (LONGEST_TASK * whole))))
    deepest = (ranks - 1).bit_length()
    depths = np.where(wanted <= 1, deepest, np.log2(np.maximum(ranks // wanted, 1)).astype(int))
    queues = []
    for depth in range(deepest + 1):
        chosen = np.flatnonzero(depths == depth)
        chosen = chosen[np.argsort(-seconds[chosen], kind="stable")]
        draws = (np.cumsum(seconds[chosen]) - seconds[chosen]) // min(DRAW_SECONDS, LONGEST_DRAW * whole)
        queues.append(Queue(tasks[chosen], np.append(np.flatnonzero(np.diff(draws, prepend=-1)), len(chosen))))
    return queues


def in_order(tasks: Array) -> list[Queue]:
    """One rank has nothing to balance."""
    return [Queue(tasks, np.append(np.arange(0, len(tasks), 100), len(tasks)))]
