"""What a gait hands to a fluid model. Lengths are in sphere radii and times in periods."""

from typing import NamedTuple

from hpcswim.arrays import Array


class Poses(NamedTuple):
    """A body at several instants, head first, in its own frame with the centroid at rest at the origin."""

    places: Array  # (instants, elements, 3): x, y and the tangent's angle
    motions: Array  # (instants, elements, 3): their rates of change
    sizes: Array  # (instants, elements): each sphere's radius, or the length that a point of a curve stands for
