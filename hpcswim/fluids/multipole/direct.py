"""The dense system, solved by conjugate gradients or by Cholesky factorisation: PETSc's, or else SciPy's."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import blas, lapack

from hpcswim.arrays import Array
from hpcswim.errors import ComputationError
from hpcswim.fluids.multipole.assembly import assemble
from hpcswim.fluids.multipole.basis import Basis
from hpcswim.fluids.multipole.conjugate import ConjugateGradients
from hpcswim.fluids.multipole.skyline import factorise
from hpcswim.runtime.petsc import petsc

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

SINGULAR = "the multipole matrix is not positive definite to rounding; widen the gaps or lower the order"
MAX_SPARE_SIZE = 1500  # unknowns, whose matrix takes 18 MB
_spare: list["Dense"] = []


class Dense:
    """Keeps one matrix, and PETSc's objects for it, from one arrangement of the spheres to the next.

    With a `tolerance` it tries conjugate gradients first.
    """

    def __init__(self, size: int, columns: int, tolerance: float | None = None) -> None:
        self.settings = size, columns, tolerance
        self._matrix, self._columns = np.empty((size, size), order="F"), columns
        self._conjugate = ConjugateGradients(self._matrix, columns, tolerance) if tolerance else None

    def solve(
        self, spheres: Array, basis: Basis, flows: Array, fixed: Array | None = None, boundary: "Boundary | None" = None
    ) -> tuple[Array, Array]:
        """The multipoles that make `flows` on the surfaces, and the mutual powers of their columns.

        Flows and multipoles are shaped (spheres, columns, modes).
        """
        assemble(self._matrix, spheres, basis, fixed, boundary)
        if self._conjugate and (solved := self._conjugate.solve(factorise(self._matrix, spheres, basis), flows)):
            return solved
        given, found = self._sides
        given.T.reshape(self._columns, len(spheres), -1)[:] = flows.transpose(1, 0, 2)
        if petsc():
            self._solve_in_petsc()
        else:
            _, found, failed = lapack.dposv(self._matrix, given, lower=True, overwrite_a=True)
            if failed:
                raise ComputationError(SINGULAR)
        return found.T.reshape(self._columns, len(spheres), -1).transpose(1, 0, 2).copy(), given.T @ found

    def flows(self, spheres: Array, basis: Basis, multipoles: Array, boundary: "Boundary | None" = None) -> Array:
        """Those that one column of multipoles makes on the surfaces."""
        assemble(self._matrix, spheres, basis, None, boundary)
        return blas.dsymv(1.0, self._matrix, multipoles.ravel(), lower=True).reshape(multipoles.shape)

    @cached_property
    def _sides(self) -> list[Array]:
        """The right-hand sides and the solutions."""
        return [np.zeros((len(self._matrix), self._columns), order="F") for _ in range(2)]

    @cached_property
    def _views(self) -> list[Any]:
        views = [_view(array) for array in (self._matrix, *self._sides)]
        for view in views:
            weakref.finalize(self, view.destroy)  # petsc4py alone would hold the array until the program ends
        return views

    def _solve_in_petsc(self) -> None:
        matrix, given, found = self._views
        matrix.setUnfactored()
        matrix.setOption(petsc().Mat.Option.SPD, True)  # or PETSc takes the slower indefinite routine
        try:
            matrix.factorCholesky(petsc().IS())
        except petsc().Error:
            raise ComputationError(SINGULAR) from None
        matrix.matSolve(given, found)


@contextmanager
def borrowed(size: int, columns: int, tolerance: float | None) -> Iterator[Dense]:
    """A small one is kept for the next caller, since making it can take longer than its solve. No two share one."""
    try:
        dense = _spare.pop()
    except IndexError:
        dense = None
    if dense is None or dense.settings != (size, columns, tolerance):
        dense = Dense(size, columns, tolerance)
    yield dense
    if size <= MAX_SPARE_SIZE:
        _spare[:] = [dense]


def _view(array: Array) -> Any:
    return petsc().Mat().createDense(array.shape, array=array, comm=petsc().COMM_SELF)
