"""Which instants of a period must be solved, and how the others follow from them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.dynamics.swimmer import Instants, Swimmer


class Orbits(NamedTuple):
    """Step k of the period is the image of the instant at `times[source[k]]`.

    The images of a planar gait are its mirror image in the x axis, its reverse (mirrored in the y axis, and run
    backwards), and both at once.
    """

    times: Array
    source: Array
    signs: Array  # (steps, 3): what the image does to a motion or a load along x, along y, and about z
    reversed: Array  # whether it runs backwards, with head and tail swapped

    def images(self, solved: Instants) -> Instants:
        """All steps of the period, without loads, from the instants at `times`."""
        steps = solved.take(self.source)._replace(times=np.arange(len(self.source)) / len(self.source), loads=None)
        if not solved.planar:
            return steps
        along_axes, about_z, of_time = self.signs[:, :2], self.signs[:, 2], np.where(self.reversed, -1, 1)
        return steps._replace(
            velocity=steps.velocity * along_axes,
            spin=steps.spin * about_z,
            tilt=steps.tilt * about_z * of_time,
            lift=steps.lift * of_time,
        )

    def loads(self, solved: Array, steps: Array) -> Array:
        """The loads at some steps of a planar gait, from those of their sources."""
        return np.where(self.reversed[steps, None, None], solved[:, ::-1], solved) * self.signs[steps, None]


def orbits_of(swimmer: Swimmer, steps: int) -> Orbits:
    gait, allowed = swimmer.gait, swimmer.fluid.symmetries(swimmer.body)
    return orbits(steps, gait.mirrored and allowed.mirrored, gait.reversible and allowed.reversible)


@lru_cache(maxsize=64)
def orbits(steps: int, mirrored: bool, reversible: bool) -> Orbits:
    k, half = np.arange(steps), steps // 2
    images = [(k, (1, 1, 1), False)]
    if reversible:
        images.append((-k % steps, (1, -1, 1), True))
    if mirrored and steps % 2 == 0:
        images += [((step + half) % steps, (x, -y, -turn), backwards) for step, (x, y, turn), backwards in images]
    steps_of, signs, backwards = (np.array(part) for part in zip(*images, strict=True))
    chosen = steps_of.argmin(axis=0)
    solved, source = np.unique(steps_of.min(axis=0), return_inverse=True)
    return Orbits(solved / steps, source, signs[chosen].astype(float), backwards[chosen])
