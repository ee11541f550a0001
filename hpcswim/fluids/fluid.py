"""What every fluid model offers. The viscosity is 1."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.elements import Poses
from hpcswim.parallel.comm import Comm


class SolveCost(NamedTuple):
    """How one instant is solved, and what that is expected to cost on one rank."""

    solver: str
    seconds: float
    bytes: float
    least_ranks: int = 1  # that must share one instant for it to fit their memory
    most_ranks: int = 1  # that can share one instant
    noise: float = 1e-12  # the relative error of an instant
    iterative: bool = False


class Response(Protocol):
    """The fluid's answer to four motions: along x, along y, turning about the centroid, and the deformation.

    A `mix`, shaped (instants, 4), weighs those four.
    """

    powers: Array  # (instants, 4, 4): the power that one motion's loads spend on another
    iterations: Array
    residuals: Array

    def loads(self, mix: Array) -> Array:
        """The fluid's force and torque on each element, shaped like the poses' motions."""

    def sensitivity(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The derivatives of two mixes' mutual power by the poses' places and sizes, each element's motion held."""


class Fluid(Protocol):
    @property
    def continuous(self) -> bool:
        """Whether it takes a curve and not a chain of spheres."""

    @property
    def plan(self) -> SolveCost: ...

    @property
    def settings(self) -> Hashable:
        """All that its answers depend on."""

    def respond(self, poses: Poses, comm: Comm) -> Response:
        """Collective: the comm's ranks hold the same poses, and share the work on each."""


def four_motions(poses: Poses) -> Array:
    """Each element's (ux, uy, spin) in each of the four motions, shaped (instants, elements, 4, 3)."""
    motions = np.zeros((*poses.sizes.shape, 4, 3))
    motions[..., :3, :] = np.eye(3)
    motions[..., 2, 0], motions[..., 2, 1] = -poses.places[..., 1], poses.places[..., 0]
    motions[..., 3, :] = poses.motions
    return motions


def mixed_motion(poses: Poses, mix: Array) -> Array:
    return np.einsum("tick,tc->tik", four_motions(poses), mix)
