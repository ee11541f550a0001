"""Spheres of a chain that run into each other."""

from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.body import Body
from hpcswim.bodies.elements import Poses
from hpcswim.errors import InputError
from hpcswim.runtime.compiled import kernel


class OverlapError(InputError):
    """The gait is impossible for this body."""


class Gap(NamedTuple):
    """The narrowest gap between spheres that are not neighbours. It is -inf where a chain could not be placed."""

    width: float
    instant: int
    first: int
    second: int


def narrowest_gap(body: Body, poses: Poses, below: float) -> Gap:
    """Gaps wider than `below` are not looked for, and give that width."""
    return Gap(*_narrowest(poses.places, body.radii, body.links.max(), below))


def refuse_overlap(body: Body, poses: Poses, times: Array, unit: str = "periods") -> None:
    gap = narrowest_gap(body, poses, 0.0)
    if gap.width >= 0:
        return
    what = "the curve bends so tightly that neighbouring spheres would overlap"
    if np.isfinite(gap.width):
        what = f"spheres {gap.first + 1} and {gap.second + 1} (counted from 1 at the head) overlap"
    raise OverlapError(
        f"{what} at t = {times[gap.instant]:.4g} {unit}; lower gait.amplitude or the number of waves, "
        "or raise body.spheres for a thinner body"
    )


@kernel
def _narrowest(places: Array, radii: Array, longest_link: float, below: float) -> tuple[float, int, int, int]:
    widest, found = radii[1:].max(), (below, 0, 0, 0)
    for t in range(len(places)):
        if np.isnan(places[t, 0, 0]):
            return -np.inf, t, 0, 0
        for i in range(len(radii)):
            j = i + 2
            while j < len(radii):
                clear = np.sqrt((places[t, i, 0] - places[t, j, 0]) ** 2 + (places[t, i, 1] - places[t, j, 1]) ** 2)
                clear -= radii[i]
                if clear - radii[j] < found[0]:
                    found = (clear - radii[j], t, i, j)
                # The chain cannot come back faster than one link a sphere.
                j += max(1, int((clear - widest - below) / longest_link))
    return found
