"""Equal pieces of work over groups of ranks."""

from collections.abc import Callable

from hpcswim.parallel.comm import Comm


def spread(comm: Comm, count: int, least: int, most: int, work: Callable[[range, Comm], None]) -> None:
    """Calls `work(pieces, group)` so that each of `count` pieces goes to one group of `least` to `most` ranks.

    Groups are as small as they may be. The pieces left over when they have had equal shares go to larger
    groups, where that is allowed. An expected failure in one group is raised on the whole comm.
    """
    if comm.size == 1:
        work(range(count), comm)
        return
    done = 0
    while done < count:
        left = count - done
        groups = min(comm.size // least, max(left, -(-comm.size // most)))
        taken = left // groups * groups if most > least and left > groups else left
        with comm.split(groups) as (number, group), comm.collective_errors():
            # Rounding up gives the larger shares to the first groups, whose progress the user sees.
            work(range(done - (-taken * number // groups), done - (-taken * (number + 1) // groups)), group)
        done += taken
