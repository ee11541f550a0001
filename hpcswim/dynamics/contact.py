"""How near the swimmers of a path come to each other and to the boundary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.spatial import cKDTree

from hpcswim.arrays import Array
from hpcswim.dynamics.school import Poses, School
from hpcswim.errors import OverlapError

CONTACT = 0.01  # the gap at which a path ends
FAR = 1.0  # wider gaps are not looked for
UNRESOLVED = 0.1  # the missing part of a gap's resistance that is worth a warning


class Gap(NamedTuple):
    """From a swimmer to another or to a plane of the boundary, in radii of the smaller sphere."""

    width: float = FAR
    time: float = 0.0
    swimmer: int = 0
    other: int = 0
    to_plane: bool = False

    @property
    def swimmers(self) -> tuple[int, ...]:
        return (self.swimmer,) if self.to_plane else (self.swimmer, self.other)

    def names(self, school: School) -> tuple[str, str]:
        other = school.boundary.planes[self.other] if school.boundary and self.to_plane else f"swimmer {self.other + 1}"
        return f"swimmer {self.swimmer + 1}", str(other)


def gaps_at(school: School, times: Array, poses: Poses) -> list[Gap]:
    """The narrowest at each time."""
    if school.solitary:
        return [Gap(time=time) for time in times.tolist()]
    instants = school.instants(times, poses)
    return [_narrowest(school, time, elements.positions[0], elements.sizes[0]) for time, _, elements in instants]


def approach(school: School, times: Array, poses_at: Callable[[Array], Poses], limit: float) -> Gap:
    """The first gap that closes to `limit` between these times or, if there is none, the narrowest."""

    def gap_at(time: float) -> Gap:
        return gaps_at(school, np.array([time]), poses_at(np.array([time])))[0]

    gaps = gaps_at(school, times, poses_at(times))
    narrowest = min(gaps)
    for before, gap, after in zip([gaps[0], *gaps], gaps, [*gaps[1:], gaps[-1]], strict=False):
        # A graze may slip between two times.
        if (
            limit < gap.width <= min(before.width, after.width)
            and 2 * gap.width < before.width + after.width - gap.width
        ):
            bounds = before.time, after.time
            gap = min(gap, gap_at(minimize_scalar(lambda t: gap_at(t).width, bounds=bounds, method="bounded").x))
            narrowest = min(narrowest, gap)
        if gap.width <= limit < before.width:
            time = brentq(lambda t: gap_at(t).width - limit, before.time, gap.time, xtol=1e-13)
            return gap_at(time)._replace(width=limit)
    return narrowest


def refuse_touching(school: School) -> None:
    """Of the swimmers' start."""
    (gap,) = gaps_at(school, np.zeros(1), Poses(*(part[None] for part in school.start)))
    if gap.width > CONTACT:
        return
    (swimmer, other), key = gap.names(school), f"swimmers.{max(gap.swimmers) + 1}.position"
    fault = "all but touches" if gap.width >= 0 else "cuts" if gap.to_plane else "overlaps"
    if gap.to_plane and gap.width < -2:
        fault = "lies outside the fluid, beyond"
    position = school.start.positions[max(gap.swimmers)].tolist()
    raise OverlapError(
        f"{swimmer} {fault} {other} at the start; change {key}, which is {position}, "
        f"to leave a gap of more than {CONTACT:g} radii"
    )


def unresolved(school: School, gap: Gap, order: int) -> str | None:
    """A warning if the order leaves out much of the resistance to closing a gap, as `Boundary.lubrication` reckons."""
    t = 2 * (order + 1) * np.arccosh(1 + gap.width / (1 if gap.to_plane else 2))
    if gap.width >= FAR or np.exp(-t) * (1 + t + t * t / 2) < UNRESOLVED:
        return None
    swimmer, other = gap.names(school)
    return (
        f"order {order} is too low for the gap of {gap.width:.2g} radii from {swimmer} to {other} at "
        f"t = {gap.time:.4g} periods, which closes too easily; check the path at a higher model.order"
    )


def _narrowest(school: School, time: float, centres: Array, radii: Array) -> Gap:
    found, owners = Gap(time=time), school.owners
    if school.boundary:
        widths = school.boundary.gaps(np.column_stack([centres, radii])) / radii[:, None]
        sphere, plane = divmod(int(widths.argmin()), widths.shape[1])
        found = min(found, Gap(float(widths.min()), time, int(owners[sphere]), plane, to_plane=True))
    if len(school.swimmers) == 1:
        return found
    tree = cKDTree(centres)
    near = tree.query_ball_point(centres, (2 + FAR) * radii)  # each pair is found from its larger sphere
    first, second = np.repeat(np.arange(len(radii)), list(map(len, near))), np.concatenate(near)
    apart = owners[first] < owners[second], owners[first] > owners[second]
    first, second = np.r_[first[apart[0]], second[apart[1]]], np.r_[second[apart[0]], first[apart[1]]]
    if not len(first):
        return found
    widths = np.linalg.norm(centres[first] - centres[second], axis=1) - radii[first] - radii[second]
    widths /= np.minimum(radii[first], radii[second])
    pair = widths.argmin()
    return min(found, Gap(float(widths[pair]), time, int(owners[first[pair]]), int(owners[second[pair]])))
