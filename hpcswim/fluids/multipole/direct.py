"""The dense system, solved by Cholesky factorisation in PETSc, or in SciPy's LAPACK where PETSc is absent."""

import weakref
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import lapack

from hpcswim.arrays import Array
from hpcswim.errors import ComputationError
from hpcswim.fluids.multipole.assembly import assemble
from hpcswim.fluids.multipole.basis import Basis
from hpcswim.runtime.petsc import petsc

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

SINGULAR = "the multipole matrix is not positive definite to rounding; widen the gaps or lower the order"


class Direct:
    """Keeps one matrix, and PETSc's view of it, from one arrangement of the spheres to the next."""

    def __init__(self, spheres: int, basis: Basis, columns: int, boundary: "Boundary | None" = None) -> None:
        self.basis, self.boundary = basis, boundary
        size = spheres * len(basis)
        self._matrix = np.zeros((size, size), order="F")
        self._given, self._found = (np.zeros((size, columns), order="F") for _ in range(2))
        self._views = [_view(array) for array in (self._matrix, self._given, self._found)] if petsc() else []
        for view in self._views:
            weakref.finalize(self, view.destroy)  # petsc4py alone would hold the array until the program ends

    def solve(self, balls: Array, flows: Array, fixed: Array | None = None) -> Array:
        """The multipoles that make `flows` on the surfaces. Both are shaped (spheres, columns, modes)."""
        spheres, columns, modes = flows.shape
        assemble(self._matrix, balls, self.basis, fixed, self.boundary)
        self._given.T.reshape(columns, spheres, modes)[:] = flows.transpose(1, 0, 2)
        found = self._solve_in_petsc() if self._views else self._solve_in_lapack()
        return found.T.reshape(columns, spheres, modes).transpose(1, 0, 2).copy()

    def _solve_in_petsc(self) -> Array:
        matrix, given, found = self._views
        matrix.setUnfactored()
        matrix.setOption(petsc().Mat.Option.SPD, True)  # or PETSc takes the slower indefinite routine
        try:
            matrix.factorCholesky(petsc().IS())
        except petsc().Error:
            raise ComputationError(SINGULAR) from None
        matrix.matSolve(given, found)
        return self._found

    def _solve_in_lapack(self) -> Array:
        _, found, failed = lapack.dposv(self._matrix, self._given, lower=True, overwrite_a=True)
        if failed:
            raise ComputationError(SINGULAR)
        return found


def _view(array: Array) -> Any:
    return petsc().Mat().createDense(array.shape, array=array, comm=petsc().COMM_SELF)
