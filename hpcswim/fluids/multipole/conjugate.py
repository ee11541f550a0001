"""Conjugate gradients on the dense matrix: PETSc's, or a plain loop where PETSc is absent.

With the factor of skyline.py as the preconditioner, a chain needs about three iterations.
"""

import weakref
from typing import Any

import numpy as np
from numba import uint64

from hpcswim.arrays import Array
from hpcswim.fluids.multipole.skyline import Skyline, substitute
from hpcswim.runtime.compiled import kernel
from hpcswim.runtime.petsc import petsc
from hpcswim.runtime.simd import load_four, repeated_four, store_four

MAX_ITERATIONS = 20  # a solve that needs more is better left to Cholesky
MARGIN = 3  # the residual aims at this part of the tolerance


class ConjugateGradients:
    """For the lower triangle of one Fortran-ordered `matrix`, whose entries may change between solves.

    The right-hand sides are scaled alike and solved as one vector, shaped (groups, unknowns, 4), so that one pass over
    the matrix serves four of them.
    """

    def __init__(self, matrix: Array, columns: int, tolerance: float) -> None:
        shape = (-(-columns // 4), len(matrix), 4)
        self._operators = _Operators(matrix, shape)
        self._given, self._found, self._tolerance = np.zeros(shape), np.zeros(shape), tolerance / MARGIN
        self._in_petsc = self._petsc_objects() if petsc() else None

    def solve(self, factor: Skyline, flows: Array) -> tuple[Array, Array] | None:
        """The multipoles, shaped like `flows`, and the columns' mutual powers; or None if it does not converge."""
        operators = self._operators
        operators.factor, norms = factor, _pack(flows, self._given)
        if not (self._solve_in_petsc() if self._in_petsc else self._solve_in_numpy()):
            return None
        multipoles = np.empty_like(flows)
        return multipoles, _unpack(self._given, self._found, operators.residual, operators.step, norms, multipoles)

    def _petsc_objects(self) -> tuple[Any, Any, Any]:
        library, size = petsc(), self._given.size
        matrix = library.Mat().createPython((size, size), self._operators, comm=library.COMM_SELF)
        matrix.setUp()
        solver = library.KSP().create(library.COMM_SELF)
        solver.setOperators(matrix)
        solver.setType("cg")
        solver.setNormType(library.KSP.NormType.NATURAL)
        solver.setTolerances(rtol=self._tolerance, max_it=MAX_ITERATIONS)
        solver.getPC().setType("python")
        solver.getPC().setPythonContext(self._operators)
        given, found = (
            library.Vec().createWithArray(part, comm=library.COMM_SELF) for part in (self._given, self._found)
        )
        weakref.finalize(self, _destroy, solver, matrix, given, found)
        return solver, given, found

    def _solve_in_petsc(self) -> bool:
        assert self._in_petsc
        solver, given, found = self._in_petsc
        solver.solve(given, found)
        return solver.getConvergedReason() > 0

    def _solve_in_numpy(self) -> bool:
        operators, x, r = self._operators, self._found.reshape(-1), self._given.flatten()
        z, product = operators.precondition(r), np.empty_like(r)
        x[:], direction, square = 0, z.copy(), r @ z
        goal = self._tolerance**2 * square
        for _ in range(MAX_ITERATIONS):
            if not square > goal:
                break
            _multiply(operators.transposed, direction, product)
            length = square / (direction @ product)
            x += length * direction
            r -= length * product
            z = operators.precondition(r)
            previous, square = square, r @ z
            direction = z + square / previous * direction
        return bool(0 <= square <= goal)


def _destroy(solver: Any, matrix: Any, *vectors: Any) -> None:
    # A traceback can keep these two alive until Python has ended, and PETSc would then crash on calling back into it.
    solver.getPC().setType("none")
    matrix.setType("shell")
    for item in (solver, matrix, *vectors):
        item.destroy()


class _Operators:
    """The matrix and the preconditioner. It keeps the latest residual, and the preconditioner's step for it."""

    factor: Skyline

    def __init__(self, matrix: Array, shape: tuple[int, ...]) -> None:
        self.transposed, self.residual, self.step = matrix.T, np.zeros(shape), np.zeros(shape)
        self._flat_residual, self._flat_step = self.residual.reshape(-1), self.step.reshape(-1)

    def precondition(self, residual: Array) -> Array:
        self._flat_residual[:] = residual
        for group in range(len(self.step)):
            substitute(self.residual[group], self.step[group], *self.factor)
        return self._flat_step

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """What PETSc calls for the matrix."""
        _multiply(self.transposed, x.array_r, y.array_w)

    def apply(self, _: Any, x: Any, y: Any) -> None:
        """What PETSc calls for the preconditioner."""
        y.array_w[:] = self.precondition(x.array_r)


@kernel
def _multiply(transposed: Array, x: Array, y: Array) -> None:
    """y = M x for flat vectors. Each entry of the triangle is read once, and used for both its row and its column."""
    size = len(transposed)
    y[:] = 0
    for start in range(0, len(x), 4 * size):
        for j in range(size % 4, size, 4):  # four columns at a time, below their diagonal block
            m0, m1, m2, m3 = transposed[j], transposed[j + 1], transposed[j + 2], transposed[j + 3]
            at = start + 4 * j
            x0, x1, x2, x3 = load_four(x, at), load_four(x, at + 4), load_four(x, at + 8), load_four(x, at + 12)
            y0 = y1 = y2 = y3 = repeated_four(0)
            for i in range(uint64(j + 4), uint64(size)):
                a0, a1, a2, a3 = repeated_four(m0[i]), repeated_four(m1[i]), repeated_four(m2[i]), repeated_four(m3[i])
                row = uint64(start) + uint64(4) * i
                xi = load_four(x, row)
                store_four(y, row, load_four(y, row) + a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3)
                y0, y1, y2, y3 = y0 + a0 * xi, y1 + a1 * xi, y2 + a2 * xi, y3 + a3 * xi
            for k, total in enumerate((y0, y1, y2, y3)):
                store_four(y, at + 4 * k, load_four(y, at + 4 * k) + total)
        for j in range(size):  # the entries that are left
            at = start + 4 * j
            total = repeated_four(transposed[j, j]) * load_four(x, at)
            for i in range(j + 1, size if j < size % 4 else j + 4 - (j - size) % 4):
                entry, row = repeated_four(transposed[j, i]), start + 4 * i
                total = total + entry * load_four(x, row)
                store_four(y, row, load_four(y, row) + entry * load_four(x, at))
            store_four(y, at, load_four(y, at) + total)


@kernel
def _pack(flows: Array, given: Array) -> Array:
    """Scales each column of `flows`, shaped (spheres, columns, modes), to a norm of 1. Returns the norms."""
    spheres, columns, modes = flows.shape
    norms = np.zeros(columns)
    for c in range(columns):
        for sphere in range(spheres):
            for mode in range(modes):
                norms[c] += flows[sphere, c, mode] ** 2
        norms[c] = np.sqrt(norms[c])
        scale = 1 / norms[c] if norms[c] else 0.0
        for sphere in range(spheres):
            for mode in range(modes):
                given[c // 4, sphere * modes + mode, c % 4] = scale * flows[sphere, c, mode]
    return norms


@kernel
def _unpack(b: Array, x: Array, r: Array, z: Array, norms: Array, multipoles: Array) -> Array:
    """The multipoles x + z take the preconditioner's last step z too. Returns the mutual powers.

    With the residual r = b - M x, those are exactly b'x + x'r + r' inv(M) r. Taking z for inv(M) r leaves an error
    below the residual's square.
    """
    spheres, columns, modes = multipoles.shape
    powers = np.zeros((columns, 4 * len(b)))
    for c in range(columns):
        group, lane = c // 4, c % 4
        for sphere in range(spheres):
            for mode in range(modes):
                k = sphere * modes + mode
                multipoles[sphere, c, mode] = norms[c] * (x[group, k, lane] + z[group, k, lane])
        for other in range(len(b)):
            total, xs, rs = repeated_four(0), x[other], r[other]
            for k in range(spheres * modes):
                own = repeated_four(x[group, k, lane] + z[group, k, lane])
                total = total + (repeated_four(b[group, k, lane]) * load_four(xs, 4 * k) + own * load_four(rs, 4 * k))
            store_four(powers[c], 4 * other, total)
        for d in range(columns):
            powers[c, d] *= norms[c] * norms[d]
    return powers[:, :columns]
