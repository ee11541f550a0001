"""Equal pieces of work over groups of ranks."""

from collections.abc import Callable

from hpcswim.cluster.team import Team


def spread(team: Team, count: int, least: int, most: int, work: Callable[[range, Team], None]) -> None:
    """Calls `work(pieces, group)` so that each of `count` pieces goes to one group of `least` to `most` ranks.

    Groups are as small as they may be. The pieces left over when they have had equal shares go to larger
    groups, where that is allowed. An expected failure in one group is raised on the whole team.
    """
    if team.size == 1:
        work(range(count), team)
        return
    done = 0
    while done < count:
        left = count - done
        groups = min(team.size // least, max(left, -(-team.size // most)))
        taken = left // groups * groups if most > least and left > groups else left
        with team.split(groups) as (number, group), team.together():
            # Rounding up gives the larger shares to the first groups, whose progress the user sees.
            work(range(done - (-taken * number // groups), done - (-taken * (number + 1) // groups)), group)
        done += taken
