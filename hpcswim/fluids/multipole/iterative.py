"""The matrix-free solve: GMRES on a coarse far field, corrected by the defects of a fine one.

A small residual does not make the loads right: inside a compact cluster they are far smaller than the flows that
they cancel. So the solve goes on until an estimate of the loads' own error is within the tolerance.
"""

import warnings
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from hpcswim.arrays import Array
from hpcswim.errors import ComputationError
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.basis import Basis
from hpcswim.fluids.multipole.fmm import Interactions
from hpcswim.fluids.multipole.krylov import Operator, gmres
from hpcswim.fluids.multipole.preconditioner import Preconditioner
from hpcswim.fluids.multipole.translation import Sparse, add_product, sparse
from hpcswim.fluids.multipole.tree import compact_order
from hpcswim.parallel.comm import Comm

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

MAX_ITERATIONS = 1000
# The error has been seen to reach 3 times what the preconditioner makes of the residual, and 10 times in heaps.
SAFETY, HEAP_SAFETY = 5.0, 25.0
LOADS_MARGIN, POWERS_MARGIN = 5.0, 10.0  # the far field's tolerance is this much below the solve's
TINY = 1e-150
FINEST = 1e-16  # of a far field: the rest is rounding
DRAG = 4.5  # a lone unit sphere's force mode over its velocity mode: 6 pi / RIGID^2


class Solution(NamedTuple):
    multipoles: Array
    defect: Array  # the flows asked for, less those that the multipoles make
    iterations: int
    residual: float  # the largest over the columns, relative to each
    error: float = 0.0  # of the loads and velocities, each relative to the largest of its column; an estimate


class _Scales(NamedTuple):
    loads: Array  # the largest of each column
    speeds: Array
    # How far what is sought falls short of a lone sphere's. The far field's error does not fall with it.
    cancellation: float


def coarse_tolerance(tolerance: float) -> float:
    """Of the far field that the iterations use, and so of what one round of them gains. Two rounds should do."""
    return min(max(0.1 * tolerance**0.5, 1e-5), 1e-3)


class System:
    """The matrix of `spheres`, which are all ranks' in a compact order, but for the rigid modes of those `fixed`.

    Other arrays are shaped (this rank's spheres, columns, modes). All methods are collective.
    """

    def __init__(
        self,
        spheres: Array,
        basis: Basis,
        tolerance: float,
        comm: Comm,
        fixed: Array | None = None,
        boundary: "Boundary | None" = None,
    ) -> None:
        self.boundary = boundary
        self.spheres, self.basis, self.tolerance, self.comm = spheres, basis, tolerance, comm
        self.fixed = np.zeros(len(spheres), bool) if fixed is None else fixed
        self.own, self.gain = comm.local_slice(len(spheres)), coarse_tolerance(tolerance)
        self.radii = spheres[self.own, 3].copy()

    def incident(self, tolerance: float) -> Operator:
        """From multipoles to the flows that all but itself drive round each sphere, with a far field to `tolerance`."""
        setting = self.spheres, self.basis, max(tolerance, FINEST), self.comm
        return self.boundary.incident(*setting) if self.boundary else Interactions(*setting).incident

    def matrix(self, tolerance: float) -> Operator:
        """From multipoles to the flows that they make on the spheres' surfaces, with a far field to `tolerance`."""
        incident, own = self.incident(tolerance), _matrices(self.basis).own
        return lambda multipoles: add_product(incident(multipoles), own, 1 / self.radii, multipoles)

    def solve(
        self,
        flows: Array,
        max_iterations: int,
        start: Array | None = None,
        known: Array | None = None,
        loads: bool = True,
    ) -> Solution:
        """The multipoles that make `flows`, from the best combination of the columns of `start` if there is one.

        The fixed spheres' rigid multipoles are those of `known`. Without `loads` the tolerance holds only for the
        residual, which is more than mutual powers need.
        """
        coarse = self._coarse
        multipoles = np.zeros_like(flows) if known is None else known.copy()
        residual = coarse.whiten(flows if known is None else flows - coarse.flows(known))
        norms = self._norms(residual, if_zero=1)
        if start is not None:
            multipoles += self._project(start, coarse.whiten(coarse.flows(start)), residual)
        iterations = coarse.improve(multipoles, residual, self.gain * norms, max_iterations)
        del residual
        return self._refine(flows, multipoles, norms, iterations, max_iterations, loads)

    def refine(self, flows: Array, multipoles: Array, max_iterations: int) -> Solution:
        """Improves `multipoles`, which nearly make `flows`, until their loads are within the tolerance."""
        norms = self._norms(self._coarse.whiten(flows), if_zero=1)
        return self._refine(flows, multipoles, norms, 0, max_iterations, loads=True)

    @cached_property
    def _coarse(self) -> "_Coarse":
        return _Coarse(self)

    def _refine(
        self, flows: Array, multipoles: Array, norms: Array, iterations: int, max_iterations: int, loads: bool
    ) -> Solution:
        coarse, tolerance = self._coarse, self.tolerance
        sizes, defect = np.inf * norms, flows
        accuracy = np.inf  # of the far field in `defect`
        while True:
            scales = self._scales(flows, multipoles) if loads else None
            needed = min(tolerance, self.gain) / (scales.cancellation * LOADS_MARGIN if scales else POWERS_MARGIN)
            if accuracy > 2 * needed:
                defect, accuracy = flows - self.matrix(needed)(multipoles), needed
            residual = coarse.whiten(defect)
            previous, sizes = sizes, self._norms(residual)
            errors = np.maximum(sizes / norms, self._errors(residual, scales) if scales else 0)
            # A round that does not lower the residual has met rounding.
            if not (errors > tolerance)[sizes < 0.75 * previous].any() or iterations >= max_iterations:
                break
            aims = np.where(sizes > 0, sizes * np.clip(tolerance / 2 / errors.clip(TINY), self.gain, 1), norms)
            step = np.zeros_like(multipoles)
            iterations += coarse.improve(step, residual, aims, max_iterations - iterations)
            multipoles += step
            # The far field's error in a small step is small, so the coarse one may do for it.
            accuracy += self.gain * (self._largest(step) / self._largest(multipoles).clip(TINY)).max()
            if accuracy <= 2 * needed:
                defect -= coarse.flows(step)
            else:
                accuracy = np.inf
            del step, residual
        solution = Solution(multipoles, defect, iterations, float((sizes / norms).max()), float(errors.max()))
        _report(solution, tolerance, max_iterations)
        return solution

    def _project(self, start: Array, made: Array, residual: Array) -> Array:
        """The combinations of `start`, which makes `made`, that best cancel `residual`. That loses what they make."""
        scales = 1 / self._norms(made, if_zero=1)
        made *= scales[:, None]
        products = [self.comm.allreduce(np.tensordot(made, other, ([0, 2], [0, 2]))) for other in (made, residual)]
        coefficients = np.linalg.lstsq(products[0], products[1], rcond=1e-10)[0].T
        residual -= coefficients @ made
        return (coefficients * scales) @ start

    def _scales(self, flows: Array, multipoles: Array) -> _Scales:
        rigid, drags = self.basis.rigid, DRAG * self.radii[:, None, None]
        forces = multipoles[..., rigid]
        velocities = (self._coarse.flows(multipoles) if self.fixed.any() else flows)[..., rigid]
        loads, speeds = self._largest(forces).clip(TINY), self._largest(velocities).clip(TINY)
        cancellation = self._largest(drags * velocities * ~self.fixed[self.own, None, None]) / loads
        if self.fixed.any():
            cancellation = np.maximum(cancellation, self._largest(forces / drags) / speeds)
        return _Scales(loads, speeds, max(1.0, float(cancellation.max())))

    def _errors(self, residual: Array, scales: _Scales) -> Array:
        """From what the preconditioner would change in each column, relative to its largest load or speed."""
        coarse, rigid = self._coarse, self.basis.rigid
        change = coarse.multipoles(coarse.precondition(residual))
        errors = self._largest(change[..., rigid]) / scales.loads
        if self.fixed.any():
            errors = np.maximum(errors, self._largest(coarse.flows(change)[..., rigid]) / scales.speeds)
        return errors * (HEAP_SAFETY if coarse.preconditioner.crowded else SAFETY)

    def _norms(self, values: Array, if_zero: float = 0.0) -> Array:
        norms = np.sqrt(self.comm.allreduce(np.einsum("icm,icm->c", values, values)))
        return np.where(norms == 0, if_zero, norms)

    def _largest(self, values: Array) -> Array:
        return self.comm.allreduce(abs(values).max(axis=0, initial=0).max(axis=1), "MAX")


class _Coarse:
    """The system with a coarse far field, in the whitened variables that make a lone sphere's block the identity."""

    def __init__(self, system: System) -> None:
        self.preconditioner = Preconditioner(system.spheres, system.basis, system.fixed, system.comm, system.boundary)
        self._incident, self._matrices = system.incident(system.gain), _matrices(system.basis)
        self._comm, self._radii, self._roots = system.comm, system.radii, np.sqrt(system.radii)
        self._known = np.flatnonzero(system.fixed[system.own])[:, None], slice(None), system.basis.rigid

    def whiten(self, flows: Array) -> Array:
        return self._free(add_product(np.zeros_like(flows), self._matrices.whitening, self._roots, flows))

    def multipoles(self, whitened: Array) -> Array:
        return add_product(np.zeros_like(whitened), self._matrices.transposed, self._roots, whitened)

    def flows(self, multipoles: Array) -> Array:
        return add_product(self._incident(multipoles), self._matrices.own, 1 / self._radii, multipoles)

    def precondition(self, residual: Array) -> Array:
        return self._free(self.preconditioner(residual))

    def improve(self, multipoles: Array, residual: Array, aims: Array, max_iterations: int) -> int:
        """Adds to `multipoles` what brings each column of `residual` below its aim, and returns the iterations.

        The columns are solved as one vector, so that each iteration serves them all. `residual` is overwritten.
        """
        residual /= aims[:, None]
        found, iterations = gmres(self._product, self.precondition, residual, 1.0, max_iterations, self._comm)
        found *= aims[:, None]
        add_product(multipoles, self._matrices.transposed, self._roots, found)
        return iterations

    def _product(self, whitened: Array) -> Array:
        incident = self._incident(self.multipoles(whitened))
        return self._free(add_product(whitened.copy(), self._matrices.whitening, self._roots, incident))

    def _free(self, values: Array) -> Array:
        values[self._known] = 0
        return values


class _Matrices(NamedTuple):
    """Of one unit sphere."""

    own: Sparse
    whitening: Sparse
    transposed: Sparse


@cache
def _matrices(basis: Basis) -> _Matrices:
    whitening = tables.whitening(basis)
    return _Matrices(sparse(tables.self_coupling(basis)), sparse(whitening), sparse(csr_matrix(whitening.T)))


def _report(solution: Solution, tolerance: float, max_iterations: int) -> None:
    """A tolerance that more iterations could meet is an error. One that rounding forbids is a warning."""
    if solution.error <= tolerance:
        return
    if solution.iterations >= max_iterations or not solution.residual <= tolerance:
        raise ComputationError(
            f"the iterative solve did not converge: its error is about {solution.error:.1e} after "
            f"{solution.iterations} iterations, above solver.tolerance = {tolerance:g}; raise solver.max_iterations "
            'or the tolerance, or use solver.method = "direct"'
        )
    warnings.warn(
        f"GMRES cannot bring the error below about {solution.error:.1e} for these spheres, which is above the "
        f"tolerance of {tolerance:g}",
        stacklevel=2,
    )


def solve_mixed(
    spheres: Array,
    basis: Basis,
    flows: Array,
    multipoles: Array,
    loaded: Array,
    tolerance: float,
    comm: Comm,
    boundary: "Boundary | None" = None,
) -> Solution:
    """Completes all spheres' `flows` and `multipoles`, in any order and on every rank. Returns this rank's part.

    The rigid modes of `multipoles` are given where a sphere is `loaded`, and all of `flows` elsewhere. Collective.
    """
    order = compact_order(spheres, comm)
    own, fixed = order[comm.local_slice(len(spheres))], loaded[order]
    system = System(spheres[order], basis, tolerance, comm, fixed, boundary)
    solution = system.solve(flows[own], MAX_ITERATIONS, known=multipoles[own] if fixed.any() else None)
    multipoles[order] = comm.concatenate(solution.multipoles)
    if fixed.any():
        flows[order[fixed]] = comm.concatenate((flows[own] - solution.defect)[loaded[own]])
    return solution
