"""A body, its gait and its fluid: the force balance at each instant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.body import Body
from hpcswim.bodies.elements import Poses
from hpcswim.bodies.overlap import refuse_overlap
from hpcswim.dynamics.symmetry import Orbits, orbits
from hpcswim.fluids.fluid import Fluid
from hpcswim.gaits.gait import Gait
from hpcswim.parallel.comm import Comm


class Instants(NamedTuple):
    """Solved instants, in the body frame."""

    times: Array
    # Columns: the body's ux, uy and spin, the power, the angle from tail to head, iterations, and the residual.
    rows: Array
    loads: Array | None = None  # (instants, elements, 3), where they were asked for


@dataclass(frozen=True)
class Swimmer:
    body: Body
    gait: Gait
    fluid: Fluid
    axial: bool = False  # held from pitching and from moving sideways

    @property
    def batch(self) -> int:
        """How many instants to handle at once: enough to hide Python's overhead, few enough to show progress."""
        elements = self.body.spheres + 8 * (self.gait.wavenumber or 0) * self.fluid.continuous
        return max(1, int(min(0.2 / self.fluid.plan.seconds, 3e4 / elements)))

    def orbits(self, steps: int) -> Orbits:
        return orbits(
            steps, self.gait.mirrored, self.gait.reversible and (self.fluid.continuous or self.body.reversible)
        )

    def place(self, gait: Gait, times: Array) -> Poses:
        """Any gait on this body, as its fluid takes it."""
        return (gait.curve if self.fluid.continuous else gait.chain)(self.body, times)

    def poses(self, times: Array) -> Poses:
        poses = self.place(self.gait, times)
        if not self.fluid.continuous:
            refuse_overlap(self.body, poses, times)
        return poses

    def solve(self, times: Array, comm: Comm, loads: bool = False) -> Instants:
        """Collective: the comm's ranks share each instant."""
        poses = self.poses(times)
        response = self.fluid.respond(poses, comm)
        mix = self.balance(response.powers)
        rows = np.empty((len(times), 7))
        rows[:, :3] = mix[:, :3]
        rows[:, 3] = (response.powers[:, 3] * mix).sum(axis=1)
        chord = poses.places[:, 0] - poses.places[:, -1]
        rows[:, 4] = np.arctan2(chord[:, 1], chord[:, 0])
        rows[:, 5], rows[:, 6] = response.iterations, response.residuals
        return Instants(times, rows, response.loads(mix) if loads else None)

    def balance(self, powers: Array) -> Array:
        """The rigid motion that, added to the deformation, leaves no net load in the directions that are free."""
        mix = self.yielding(powers, -powers[:, :, 3:])[..., 0]
        mix[:, 3] = 1
        return mix

    def yielding(self, powers: Array, push: Array) -> Array:
        """The rigid motions that loads would cause. Both are shaped (instants, 4, columns)."""
        free, mixes = 1 if self.axial else 3, np.zeros_like(push)
        mixes[:, :free] = np.linalg.solve(powers[:, :free, :free], push[:, :free])
        return mixes
