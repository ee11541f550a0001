"""Spheres of a chain that run into each other."""

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.gaits.body import Body
from hpcswim.machine.compiled import kernel
from hpcswim.poses import Poses


class OverlapError(InputError):
    """The gait is impossible for this body."""


def refuse_overlap(body: Body, poses: Poses, times: Array, unit: str = "periods") -> None:
    instant, first, second = _first_overlap(poses.places, body.radii, body.links.max())
    if instant < 0:
        return
    what = "the curve bends so tightly that neighbouring spheres would overlap"
    if first >= 0:
        what = f"spheres {first + 1} and {second + 1} (counted from 1 at the head) overlap"
    raise OverlapError(
        f"{what} at t = {times[instant]:.4g} {unit}; lower gait.amplitude or the number of waves, "
        "or raise body.spheres for a thinner body"
    )


@kernel
def _first_overlap(places: Array, radii: Array, longest_link: float) -> tuple[int, int, int]:
    widest = radii[1:].max()
    for t in range(len(places)):
        if np.isnan(places[t, 0, 0]):
            return t, -1, -1
        for i in range(len(radii)):
            j = i + 2
            while j < len(radii):
                distance = np.hypot(places[t, i, 0] - places[t, j, 0], places[t, i, 1] - places[t, j, 1])
                if not distance > radii[i] + radii[j]:
                    return t, i, j
                # The chain cannot come back faster than one link a sphere.
                j += max(1, int((distance - radii[i] - widest) / longest_link))
    return -1, -1, -1
