"""The matrix-free system, its preconditioner, and one solve for several right-hand sides."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from hpcswim.arrays import Array
from hpcswim.errors import ComputationError
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.basis import Basis, basis_of
from hpcswim.fluids.multipole.fmm import Interactions
from hpcswim.fluids.multipole.krylov import gmres
from hpcswim.fluids.multipole.pair_preconditioner import Gaps
from hpcswim.fluids.multipole.schwarz import BLOCK_ORDER, Blocks
from hpcswim.parallel.comm import Comm

MARGIN = 10  # the loads' error is a few times the residual, and a few times the far field's error


class Solution(NamedTuple):
    multipoles: Array
    defect: Array  # the flows asked for, less those that the multipoles make
    iterations: int
    residual: float  # the largest over the columns, relative to each


class System:
    """Arrays are shaped (this rank's spheres, columns, modes). All methods are collective."""

    def __init__(self, balls: Array, basis: Basis, tolerance: float, comm: Comm) -> None:
        self.balls, self.basis, self.tolerance, self.comm = balls, basis, tolerance, comm
        self.radii = balls[comm.local_slice(len(balls)), 3, None, None]
        self._interactions = Interactions(balls, basis, tolerance / MARGIN, comm)

    def flows(self, multipoles: Array) -> Array:
        own = _each(tables.self_coupling(self.basis), multipoles) / self.radii
        return own + self._interactions.incident(multipoles)

    def solve(self, flows: Array, most: int, fixed: Array | None = None, start: Array | None = None) -> Solution:
        """The multipoles that make `flows`, but for the rigid modes of the `fixed` spheres, which stay zero.

        The columns are scaled alike and solved as one vector, so that each iteration serves them all.
        """
        fixed = np.zeros(len(self.balls), bool) if fixed is None else fixed
        weigh = _Weights(self, fixed)
        given = weigh(flows)
        norms = self._norms(given)
        norms[norms == 0] = 1
        found, left = np.zeros_like(flows), given
        if start is not None:
            made = weigh(self.flows(start))
            mix = np.linalg.lstsq(
                self.comm.allreduce(_products(made, made)), self.comm.allreduce(_products(made, given)), rcond=1e-12
            )[0]
            found, left = mix.T @ start, given - mix.T @ made
        precondition = _Preconditioner(self, fixed)
        step, iterations = gmres(
            lambda multipoles: weigh(self.flows(multipoles)),
            lambda weighted: weigh.free(precondition(weigh.undo(weighted))),
            left / norms[:, None],
            self.tolerance / MARGIN,
            most,
            self.comm,
        )
        found += step * norms[:, None]
        defect = weigh.free(flows - self.flows(found))
        residual = float((self._norms(weigh(defect)) / norms).max())
        if not residual <= self.tolerance:
            raise ComputationError(
                f"the iterative solve did not converge: the residual is {residual:.1e} after {iterations} "
                f"iterations, above solver.tolerance = {self.tolerance:g}; raise solver.max_iterations or "
                'the tolerance, or use solver.method = "direct"'
            )
        return Solution(found, defect, iterations, residual)

    def _norms(self, values: Array) -> Array:
        return np.sqrt(self.comm.allreduce(np.einsum("icm,icm->c", values, values)))


class _Weights:
    """Scales flows so that a lone sphere's system is the identity, which gives the residual its meaning."""

    def __init__(self, system: System, fixed: Array) -> None:
        self._factor, self._inverse = tables.whitening(system.basis.order, system.basis.planar)
        self._roots = np.sqrt(system.radii)
        self._known = (
            np.flatnonzero(fixed[system.comm.local_slice(len(fixed))])[:, None],
            slice(None),
            system.basis.rigid,
        )

    def free(self, values: Array) -> Array:
        values[self._known] = 0
        return values

    def __call__(self, flows: Array) -> Array:
        return _each(self._inverse, self.free(flows)) * self._roots

    def undo(self, weighted: Array) -> Array:
        return _each(self._factor, weighted) / self._roots


class _Preconditioner:
    """Overlapping blocks at low order, and above it lone spheres corrected for their narrow gaps."""

    def __init__(self, system: System, fixed: Array) -> None:
        basis, balls, comm = system.basis, system.balls, system.comm
        low = basis_of(min(basis.order, BLOCK_ORDER), basis.planar)
        self._parts: list[Blocks | Gaps] = [Blocks(balls, low, fixed, comm)]
        if basis is not low:
            self._parts.append(Gaps(balls, basis, low.order, fixed, comm))
        high = tables.whitening(basis.order, basis.planar)[1][len(low) :]
        self._alone, self._radii = csr_matrix(high.T @ high), system.radii

    def __call__(self, flows: Array) -> Array:
        multipoles = _each(self._alone, flows) * self._radii if self._alone.nnz else np.zeros_like(flows)
        for part in self._parts:
            part.add(multipoles, flows)
        return multipoles


def _each(matrix: csr_matrix, values: Array) -> Array:
    """The matrix applied to the modes of every sphere and column."""
    rows = values.reshape(-1, values.shape[-1])
    if matrix.shape[0] <= 64:
        return (rows @ matrix.T.toarray()).reshape(values.shape)
    return np.ascontiguousarray((matrix @ rows.T).T).reshape(values.shape)


def _products(first: Array, second: Array) -> Array:
    return np.tensordot(first, second, axes=([0, 2], [0, 2]))
