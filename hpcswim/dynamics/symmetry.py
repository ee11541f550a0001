"""Which instants of a period must be solved, and how the others follow from them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array


class Orbits(NamedTuple):
    """Step k of the period is the image of the instant at `times[source[k]]`."""

    times: Array
    source: Array
    signs: Array  # (steps, 3): what the image does to a motion or a load (x, y, turning)
    swapped: Array  # whether it swaps head and tail


@lru_cache(maxsize=64)
def orbits(steps: int, mirrored: bool, reversible: bool) -> Orbits:
    k, half = np.arange(steps), steps // 2
    images = [(k, (1, 1, 1), False)]
    if reversible:
        images.append((-k % steps, (1, -1, 1), True))
    if mirrored and steps % 2 == 0:
        images += [((step + half) % steps, (x, -y, -turn), swap) for step, (x, y, turn), swap in images]
    steps_of, signs, swapped = (np.array(part) for part in zip(*images, strict=True))
    chosen = steps_of.argmin(axis=0)
    solved, source = np.unique(steps_of.min(axis=0), return_inverse=True)
    return Orbits(solved / steps, source, signs[chosen], swapped[chosen])
