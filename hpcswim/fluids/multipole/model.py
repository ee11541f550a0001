"""Lamb's multipole expansion as the fluid model of a planar chain."""

from functools import cached_property
from typing import Any

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.elements import Poses
from hpcswim.fluids.fluid import four_motions
from hpcswim.fluids.multipole import cost
from hpcswim.fluids.multipole.basis import basis_of
from hpcswim.fluids.multipole.direct import Direct
from hpcswim.fluids.multipole.iterative import Solution, System
from hpcswim.fluids.multipole.sensitivity import position_sensitivity
from hpcswim.parallel.comm import ALONE, Comm


class Multipole:
    continuous = False

    def __init__(
        self,
        spheres: int,
        order: int,
        method: str = "auto",
        tolerance: float = 1e-6,
        max_iterations: int = 500,
        comm: Comm = ALONE,
    ) -> None:
        """Collective. Refuses a problem that will not fit the comm's memory."""
        self.plan = cost.choose(spheres, order, method, tolerance, comm)
        self.spheres, self.basis = spheres, basis_of(order, True)
        self.tolerance, self.max_iterations = tolerance, max_iterations
        self.settings = (order, self.plan.noise)
        self._previous: tuple[tuple[int, int], Array] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves the matrix and the last solution behind."""
        return {name: value for name, value in vars(self).items() if name != "_direct"} | {"_previous": None}

    def respond(self, poses: Poses, comm: Comm) -> "MultipoleResponse":
        own = comm.local_slice(self.spheres)
        balls = np.dstack([poses.places[..., :2], np.zeros(poses.sizes.shape), poses.sizes])
        scales = self.basis.rigid_scales(poses.sizes[:, own])
        flows = np.zeros((*scales.shape[:2], 4, len(self.basis)))
        flows[..., self.basis.rigid] = four_motions(poses)[:, own] * scales
        solutions = [self._solve(*instant, comm) for instant in zip(balls, flows, strict=True)]
        return MultipoleResponse(self, balls, flows, scales, solutions, comm)

    @cached_property
    def _direct(self) -> Direct:
        return Direct(self.spheres, self.basis, 4)

    def _solve(self, balls: Array, flows: Array, comm: Comm) -> Solution:
        if not self.plan.iterative:
            return Solution(self._direct.solve(balls, flows), np.zeros(()), 0, 0.0)
        place = (comm.rank, comm.size)
        start = self._previous[1] if self._previous and self._previous[0] == place else None
        usable = all(comm.allgather(start is not None))
        system = System(balls, self.basis, self.tolerance, comm)
        solution = system.solve(flows, self.max_iterations, start=start if usable else None)
        self._previous = place, solution.multipoles
        return solution


class MultipoleResponse:
    def __init__(
        self, fluid: Multipole, balls: Array, flows: Array, scales: Array, solutions: list[Solution], comm: Comm
    ) -> None:
        self._fluid, self._balls, self._scales, self._comm = fluid, balls, scales, comm
        self._multipoles = np.array([solution.multipoles for solution in solutions])
        self.iterations = np.array([solution.iterations for solution in solutions])
        self.residuals = np.array([solution.residual for solution in solutions])
        # Adding the defect makes the powers' error quadratic in the residual, since the system is symmetric.
        for flow, solution in zip(flows, solutions, strict=True):
            flow += solution.defect
        powers = comm.allreduce((self._multipoles @ flows.swapaxes(-1, -2)).sum(axis=1))
        self.powers = (powers + powers.swapaxes(1, 2)) / 2

    def loads(self, mix: Array) -> Array:
        own = -self._mixed(mix)[..., self._fluid.basis.rigid] * self._scales[:, :, 0]
        return np.concatenate(self._comm.allgather(own), axis=1)

    def sensitivity(self, first: Array, second: Array) -> tuple[Array, Array]:
        fluid, both = self._fluid, np.stack([self._mixed(first), self._mixed(second)], axis=2)
        own = [
            position_sensitivity(balls, multipoles, fluid.basis, fluid.plan.noise, self._comm)
            for balls, multipoles in zip(self._balls, both, strict=True)
        ]
        by_centres = np.concatenate(self._comm.allgather(np.array(own)), axis=1)
        none = np.zeros(by_centres.shape[:2])
        return np.dstack([by_centres, none]), none

    def _mixed(self, mix: Array) -> Array:
        return np.einsum("ticm,tc->tim", self._multipoles, mix)
