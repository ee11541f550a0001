"""What every gait offers."""

from typing import Protocol

from hpcswim.arrays import Array
from hpcswim.bodies.body import Body
from hpcswim.bodies.elements import Poses


class Gait(Protocol):
    """Times are in periods. The head points along +x."""

    @property
    def mirrored(self) -> bool:
        """The second half of the period is the first, mirrored in the x axis."""

    @property
    def reversible(self) -> bool:
        """Run backwards from time 0, it looks the same with head and tail swapped."""

    @property
    def wavenumber(self) -> float | None:
        """kl, where there is one wave to speak of."""

    @property
    def fastest(self) -> int:
        """The highest harmonic in time that it is built from."""

    def chain(self, body: Body, times: Array) -> Poses:
        """Spheres on the curve. Places are NaN at times when it bends too tightly for them."""

    def curve(self, body: Body, times: Array) -> Poses:
        """Quadrature points along the whole length, the first and last at its ends."""
