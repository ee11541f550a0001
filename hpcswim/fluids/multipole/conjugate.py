"""Conjugate gradients on the dense matrix: PETSc's, or a plain loop where PETSc is absent.

With the factor of skyline.py as the preconditioner, a chain needs two or three iterations.
"""

import weakref
from math import isfinite
from typing import Any

import numpy as np
from numba import uint64

from hpcswim.arrays import Array
from hpcswim.fluids.multipole.skyline import Skyline, substitute
from hpcswim.runtime.compiled import kernel
from hpcswim.runtime.petsc import petsc
from hpcswim.runtime.simd import load_four, repeated_four, store_four

MAX_ITERATIONS = 20  # a solve that needs more is better left to Cholesky


class ConjugateGradients:
    """For the lower triangle of one Fortran-ordered `matrix`, whose entries may change between solves.

    The right-hand sides are scaled alike and solved as one vector, shaped (groups, unknowns, 4), so that one pass over
    the matrix serves four of them.
    """

    def __init__(self, matrix: Array, columns: int, tolerance: float) -> None:
        self._vectors = np.zeros((4, -(-columns // 4), len(matrix), 4))
        self._given, self._found, residual, step = self._vectors.reshape(4, -1)
        self._steps = _Steps(matrix, residual, step, tolerance)
        self._in_petsc = self._petsc_objects() if petsc() else None

    def solve(self, factor: Skyline, flows: Array) -> tuple[Array, Array] | None:
        """The multipoles, shaped like `flows`, and the columns' mutual powers; or None if it does not converge."""
        self._steps.factor, norms = factor, _pack(flows, self._vectors[0])
        if self._in_petsc:
            solver, given, found = self._in_petsc
            solver.solve(given, found)
        else:
            self._solve_in_numpy()
        return _unpack(self._vectors, norms, *flows.shape) if self._steps.converged else None

    def _petsc_objects(self) -> tuple[Any, Any, Any]:
        library, size = petsc(), len(self._given)
        matrix = library.Mat().createPython((size, size), self._steps, comm=library.COMM_SELF)
        matrix.setUp()
        solver = library.KSP().create(library.COMM_SELF)
        solver.setOperators(matrix)
        solver.setType("cg")
        solver.setNormType(library.KSP.NormType.NATURAL)
        solver.setConvergenceTest(self._steps.test)
        preconditioner = solver.getPC()
        preconditioner.setType("python")
        preconditioner.setPythonContext(self._steps)
        given = library.Vec().createWithArray(self._given, comm=library.COMM_SELF)
        found = library.Vec().createWithArray(self._found, comm=library.COMM_SELF)
        for item in (matrix, preconditioner, solver, given, found):
            weakref.finalize(self, item.destroy)
        return solver, given, found

    def _solve_in_numpy(self) -> None:
        steps, x, r = self._steps, self._found, self._given.copy()
        z = steps.precondition(r)
        x[:], direction, product, square, iteration = 0, z.copy(), np.empty_like(r), r @ z, 0
        while not steps.is_over(iteration, float(abs(square)) ** 0.5):
            _multiply(steps.transposed, direction, product)
            length = square / (direction @ product)
            x += length * direction
            r -= length * product
            z = steps.precondition(r)
            previous, square = square, r @ z
            direction, iteration = z + square / previous * direction, iteration + 1


class _Steps:
    """What an iteration does. It keeps the latest residual, and the preconditioner's step for it."""

    factor: Skyline

    def __init__(self, matrix: Array, residual: Array, step: Array, tolerance: float) -> None:
        self.transposed, self._residual, self._step, self._tolerance = matrix.T, residual, step, tolerance
        self.converged, self._first_norm, self._last_norm = False, 0.0, 0.0

    def precondition(self, residual: Array) -> Array:
        self.converged, self._residual[:] = False, residual
        substitute(self._residual, self._step, *self.factor)
        return self._step

    def is_over(self, iteration: int, norm: float) -> bool:
        """`norm` is the residual's, weighted by the preconditioner, which makes it about the error.

        The answer takes one more step, which gains about as much as the last did. The factors here are measured:
        `python -m benchmarks dense` checks them.
        """
        if iteration == 0:
            self._first_norm = norm
        gain = norm / self._last_norm if iteration else 1.0
        self._last_norm = norm
        self.converged = bool(norm * min(3, max(0.1, 12 * gain)) <= self._tolerance * self._first_norm < np.inf)
        return self.converged or iteration == MAX_ITERATIONS or not isfinite(norm)

    # PETSc calls these three. A frame that outlives its call, as in a traceback, must not keep the `owner`: PETSc would
    # destroy that only after Python has ended, and crash.

    def mult(self, owner: Any, x: Any, y: Any) -> None:
        del owner
        _multiply(self.transposed, x.array_r, y.array_w)

    def apply(self, owner: Any, x: Any, y: Any) -> None:
        del owner
        y.array_w[:] = self.precondition(x.array_r)

    def test(self, owner: Any, iteration: int, norm: float) -> bool:
        del owner
        return self.is_over(iteration, norm)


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
                entry, other = repeated_four(transposed[j, i]), start + 4 * i
                total = total + entry * load_four(x, other)
                store_four(y, other, load_four(y, other) + entry * load_four(x, at))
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
def _unpack(vectors: Array, norms: Array, spheres: int, columns: int, modes: int) -> tuple[Array, Array]:
    """The multipoles x + z take the preconditioner's last step z too. With them come the mutual powers.

    With the residual r = b - M x, those are exactly b'x + x'r + r' inv(M) r. Taking z for inv(M) r leaves an error
    below the residual's square.
    """
    b, x, r, z = vectors[0], vectors[1], vectors[2], vectors[3]
    multipoles, powers = np.empty((spheres, columns, modes)), np.zeros((columns, 4 * len(b)))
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
    return multipoles, powers[:, :columns]
