"""The chain of spheres that a gait bends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcswim.arrays import Array


@dataclass(frozen=True)
class Body:
    spheres: int
    spacing: float = 2.02  # between neighbours' centres, in their mean radius
    profile: tuple[float, ...] = (1.0,)  # radii spread evenly from head to tail, joined by straight lines
    head: float | None = None  # the first sphere's radius, in place of the profile's

    @cached_property
    def radii(self) -> Array:
        radii = np.interp(np.linspace(0, len(self.profile) - 1, self.spheres), range(len(self.profile)), self.profile)
        radii[0] = self.head or radii[0]
        return radii

    @cached_property
    def links(self) -> Array:
        """The straight distances between neighbours' centres."""
        return self.spacing * (self.radii[1:] + self.radii[:-1]) / 2

    @cached_property
    def length(self) -> float:
        return float(self.links.sum() + self.radii[0] + self.radii[-1])

    @cached_property
    def reversible(self) -> bool:
        """Whether head and tail look alike."""
        return bool(np.allclose(self.radii, self.radii[::-1], rtol=1e-14, atol=0))
