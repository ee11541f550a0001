"""Many free bodies in one matrix-free solve, whose cost does not grow with the number of their motions.

Let A be the multipole matrix, K the flows of the bodies' rigid motions q, and d those of their deformation. Then

    A x = K q + d,        K'x = 0,

where the second equation says that no body feels a net force or torque. With P, which takes out of a vector its part
along K, this is P A x = P d. GMRES solves that among the x with P x = x, so the balance holds to rounding.
"""

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import ComputationError
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.iterative import System
from hpcswim.fluids.multipole.krylov import Operator, gmres
from hpcswim.fluids.multipole.preconditioner import Preconditioner


class FreeSystem:
    """For this rank's spheres, `owners` gives each one's body, and `motions` its part in that body's `basic_motions`.

    It works in the whitened variables that make a lone sphere's block the identity. All methods are collective.
    """

    def __init__(self, system: System, motions: Array, owners: Array, bodies: int) -> None:
        self._system, self._owners, self._bodies = system, owners, bodies
        self._whitening, self._roots = tables.whitening(system.basis).toarray(), np.sqrt(system.radii)[:, None, None]
        self._inverse = Preconditioner(system.spheres, system.basis, system.fixed, system.comm, system.boundary)
        self._scales = system.basis.rigid_scales(system.radii)
        flows = np.zeros((*motions.shape[:2], len(system.basis)))
        flows[..., system.basis.rigid] = motions * self._scales
        self._rigid, self._deformation = self._whitened(flows[:, :-1]), self._whitened(flows[:, -1:])
        self._towing = self._inverse(self._rigid)  # about the multipoles of the rigid motions
        self._inverse_gram = np.linalg.inv(self._products(self._rigid, self._rigid))
        self._mobility = np.linalg.inv(self._products(self._towing, self._rigid))

    def solve(self, max_iterations: int) -> tuple[Array, Array]:
        """The rigid motions and the own spheres' loads. A coarse far field removes the defects of a fine one."""
        system, given = self._system, self._deformation
        coarse, fine = self._matrix(system.gain), self._matrix(system.tolerance / 5)
        found, defect, iterations = np.zeros_like(given), given, 0
        aim = system.tolerance * self._norm(given)
        while not (size := self._norm(residual := self._projected(defect))) <= aim:
            if iterations >= max_iterations or not np.isfinite(size):
                raise ComputationError(
                    f"the iterative solve did not reach a tolerance of {system.tolerance:g} in {iterations} "
                    "iterations; raise solver.max_iterations, or time.tolerance and solver.tolerance"
                )
            step, taken = gmres(
                lambda x: self._projected(coarse(x)),
                self._precondition,
                residual,
                max(aim / 2, system.gain * size),
                max_iterations - iterations,
                system.comm,
            )
            found, iterations = found + step, iterations + max(1, taken)
            defect = given - fine(found)
        # The defect is -K q. Weighing it by the towing multipoles leaves q an error far below the residual's.
        rigid = -self._mobility @ self._products(self._towing, defect)
        return rigid[..., 0], -(self._multipoles(found)[..., system.basis.rigid] * self._scales)[:, 0]

    def _matrix(self, tolerance: float) -> Operator:
        matrix = self._system.matrix(tolerance)
        return lambda x: self._whitened(matrix(self._multipoles(x)))

    def _precondition(self, residual: Array) -> Array:
        """The approximate inverse's answer if each body were free, and alone."""
        rigid = self._mobility @ self._products(self._towing, residual)
        return self._projected(self._inverse(residual) - self._combined(self._towing, rigid))

    def _projected(self, vector: Array) -> Array:
        return vector - self._combined(self._rigid, self._inverse_gram @ self._products(self._rigid, vector))

    def _products(self, first: Array, second: Array) -> Array:
        """Of all columns of one with all of the other, over each body's spheres."""
        sums = np.zeros((self._bodies, first.shape[1], second.shape[1]))
        np.add.at(sums, self._owners, first @ second.swapaxes(1, 2))
        return self._system.comm.allreduce(sums)

    def _combined(self, columns: Array, coefficients: Array) -> Array:
        return coefficients[self._owners].swapaxes(1, 2) @ columns

    def _whitened(self, flows: Array) -> Array:
        return self._roots * np.tensordot(flows, self._whitening, (2, 1))

    def _multipoles(self, whitened: Array) -> Array:
        return self._roots * np.tensordot(whitened, self._whitening, (2, 0))

    def _norm(self, vector: Array) -> float:
        return float(np.sqrt(self._system.comm.allreduce(float(np.vdot(vector, vector)))))
