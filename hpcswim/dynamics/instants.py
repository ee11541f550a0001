"""Solving many instants on many ranks."""

from collections.abc import Callable

from hpcswim.arrays import Array
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.spread import spread


class Monitor:
    """Follows a stroke, to show its progress or to save it. This one does nothing."""

    def recall(self, swimmer: Swimmer, comm: Comm) -> list[Instants]:
        """Instants that an earlier run solved, each on one rank. Collective."""
        return []

    def solved(self, swimmer: Swimmer, instants: Instants, group: Comm, part: float, count: int) -> None:
        """Called on all ranks of a group that has now done `part` of its share of `count` instants."""


def solve_instants(
    swimmer: Swimmer,
    times: Array,
    comm: Comm,
    monitor: Monitor,
    loads: bool = False,
    also: Callable[[Comm], None] | None = None,
) -> list[Instants]:
    """The instants that this rank's groups solved, on the rank that led each. Collective.

    `also` is one more piece of work as large as an instant, which takes its turn with them.
    """
    found = []

    def work(pieces: range, group: Comm) -> None:
        mine, batch = times[pieces.start : pieces.stop], swimmer.batch
        for start in range(0, len(mine), batch):
            instants = swimmer.solve(mine[start : start + batch], group, loads)
            if group.is_root:
                found.append(instants)
            monitor.solved(swimmer, instants, group, min(1, (start + batch) / len(mine)), len(times))
        if also and len(times) in pieces:
            also(group)

    plan = swimmer.fluid.plan
    spread(comm, len(times) + bool(also), plan.least_ranks, plan.most_ranks, work)
    return found
