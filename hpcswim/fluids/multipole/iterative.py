"""The matrix-free solve: GMRES on a coarse far field, corrected by the defects of a fine one.

A small residual does not make the loads right: inside a compact cluster they are far smaller than the flows that
they cancel. So the solve goes on until an estimate of the loads' own error is within the tolerance.
"""

import warnings
from enum import Enum, auto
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
# The error has been seen to reach 3 times what the preconditioner makes of the residual, and 15 times in heaps.
SAFETY, CROWDED_SAFETY = 5.0, 40.0
MARGIN = 10.0  # the far field's tolerance is this much below the solve's
TINY = 1e-150
ROUNDING = 1e-8  # a solve that stalls above this error has failed for another reason
FINEST = 1e-16  # of a far field: the rest is rounding
SHORT_COLUMN = 30_000  # unknowns a rank
DRAG = 4.5  # a lone unit sphere's force mode over its velocity mode: 6 pi / RIGID^2


class Goal(Enum):
    """What the tolerance holds for."""

    POWERS = auto()  # the columns' mutual powers with the defect added, whose error is the square of the residual
    RESIDUAL = auto()
    LOADS = auto()  # and also each sphere's load and velocity, relative to the largest of its column


class Solution(NamedTuple):
    multipoles: Array
    defect: Array  # the flows asked for, less those that the multipoles make
    iterations: int
    residual: float = np.inf  # the largest over the columns, relative to each
    accuracy: float = np.inf  # of the far field in the defect


class _Scales(NamedTuple):
    loads: Array  # the largest of each column
    speeds: Array
    # How far what is sought falls short of a lone sphere's. The far field's error does not fall with it.
    cancellation: float


def coarse_tolerance(tolerance: float) -> float:
    """Of the far field that the iterations use, and so of what one round of them gains. Two rounds should do."""
    return min(max(0.1 * tolerance**0.5, 1e-5), 1e-3)


def columns_together(unknowns: float, boundary: "Boundary | None") -> bool:
    """Whether GMRES takes all columns as one vector, when a rank has so many `unknowns` of each.

    They then share each iteration's overhead, and a boundary's blocks. Taking turns needs less memory.
    """
    return unknowns <= SHORT_COLUMN or boundary is not None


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
        goal: Goal = Goal.LOADS,
        start: Array | None = None,
        known: Array | None = None,
    ) -> Solution:
        """The multipoles that make `flows`, from the best combination of the columns of `start` if there is one.

        The fixed spheres' rigid multipoles are those of `known`.
        """
        coarse = self._coarse
        multipoles = np.zeros_like(flows) if known is None else known.copy()
        residual = coarse.whiten(flows if known is None else flows - coarse.flows(known))
        norms = self._norms(residual, if_zero=1)
        if start is not None:
            multipoles += self._project(start, coarse.whiten(coarse.flows(start)), residual)
        iterations = coarse.improve(multipoles, residual, self.gain * norms, max_iterations)
        del residual
        return self.refine(flows, Solution(multipoles, flows, iterations), max_iterations, goal, norms)

    def refine(
        self, flows: Array, rough: Solution, max_iterations: int, goal: Goal, norms: Array | None = None
    ) -> Solution:
        """Corrects a solution, in its own arrays, until it meets the goal. Residuals are relative to `norms`."""
        coarse, tolerance = self._coarse, self.tolerance
        norms = self._norms(coarse.whiten(flows), if_zero=1) if norms is None else norms
        multipoles, defect, iterations, accuracy = rough.multipoles, rough.defect, rough.iterations, rough.accuracy
        sizes = np.inf * norms
        while True:
            scales = self._scales(flows, multipoles) if goal is Goal.LOADS else None
            needed = min(tolerance, self.gain) / MARGIN / (scales.cancellation if scales else 1)
            if accuracy > 2 * needed:
                defect, accuracy = flows - self.matrix(needed)(multipoles), needed
            residual = coarse.whiten(defect)
            previous, sizes = sizes, self._norms(residual)
            errors = self._power_errors(residual, flows, multipoles) if goal is Goal.POWERS else sizes / norms
            if scales:
                errors = np.maximum(errors, self._load_errors(residual, scales))
            # A round that does not lower the residual has met rounding.
            if not (errors > tolerance)[sizes < 0.75 * previous].any() or iterations >= max_iterations:
                break
            gains = (tolerance / 4 / errors.clip(TINY)) ** (0.5 if goal is Goal.POWERS else 1)
            aims = np.where(sizes > 0, sizes * gains.clip(self.gain / 4, 1), norms)
            step = np.zeros_like(multipoles)
            iterations += coarse.improve(step, residual, aims, max_iterations - iterations)
            multipoles += step
            # The far field's error in a small step is small, so the coarse one may do for it.
            accuracy += self.gain * (self._largest(step) / self._largest(multipoles).clip(TINY)).max()
            if accuracy <= 2 * needed and needed > 100 * FINEST:  # below that, it would hide the rounding
                defect -= coarse.flows(step)
            else:
                accuracy = np.inf
            del step, residual
        _report(float(errors.max()), tolerance, iterations, max_iterations)
        return Solution(multipoles, defect, iterations, float((sizes / norms).max()), accuracy)

    @cached_property
    def _coarse(self) -> "_Coarse":
        return _Coarse(self)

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

    def _load_errors(self, residual: Array, scales: _Scales) -> Array:
        """From what the preconditioner would change in each column, relative to its largest load or speed."""
        coarse, rigid = self._coarse, self.basis.rigid
        change = coarse.multipoles(coarse.precondition(residual))
        errors = self._largest(change[..., rigid]) / scales.loads
        if self.fixed.any():
            errors = np.maximum(errors, self._largest(coarse.flows(change)[..., rigid]) / scales.speeds)
        return coarse.safety * errors

    def _power_errors(self, residual: Array, flows: Array, multipoles: Array) -> Array:
        """A column's power x'b falls short by r' M^-1 r, with r its residual and M the matrix."""
        shortfall = self._dots(residual, self._coarse.precondition(residual))
        return self._coarse.safety * abs(shortfall) / abs(self._dots(flows, multipoles)).clip(TINY)

    def _dots(self, first: Array, second: Array) -> Array:
        return self.comm.allreduce(np.einsum("icm,icm->c", first, second))

    def _norms(self, values: Array, if_zero: float = 0.0) -> Array:
        norms = np.sqrt(self._dots(values, values))
        return np.where(norms == 0, if_zero, norms)

    def _largest(self, values: Array) -> Array:
        return self.comm.allreduce(abs(values).max(axis=0, initial=0).max(axis=1), "MAX")


class _Coarse:
    """The system with a coarse far field, in the whitened variables that make a lone sphere's block the identity."""

    def __init__(self, system: System) -> None:
        self.preconditioner = Preconditioner(system.spheres, system.basis, system.fixed, system.comm, system.boundary)
        self.safety = CROWDED_SAFETY if self.preconditioner.crowded or system.boundary else SAFETY
        self._incident, self._matrices = system.incident(system.gain), _matrices(system.basis)
        self._comm, self._radii, self._roots = system.comm, system.radii, np.sqrt(system.radii)
        self._known = np.flatnonzero(system.fixed[system.own])[:, None], slice(None), system.basis.rigid
        self._together = columns_together(len(system.spheres) * len(system.basis) / system.comm.size, system.boundary)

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

        `residual` is overwritten. The iterations are the most that any column took.
        """
        residual /= aims[:, None]
        most, step = 0, len(aims) if self._together else 1
        for first in range(0, len(aims), step):
            columns = residual[:, first : first + step]
            given = np.ascontiguousarray(columns)
            columns[:], iterations = gmres(self._product, self.precondition, given, 1.0, max_iterations, self._comm)
            most = max(most, iterations)
        residual *= aims[:, None]
        add_product(multipoles, self._matrices.transposed, self._roots, residual)
        return most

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


def _report(error: float, tolerance: float, iterations: int, max_iterations: int) -> None:
    """A tolerance that more iterations could meet is an error. One that rounding forbids is a warning."""
    if error <= tolerance:
        return
    if iterations >= max_iterations or not error < ROUNDING:
        raise ComputationError(
            f"the iterative solve did not converge: its error is about {error:.1e} after {iterations} iterations, "
            f"above solver.tolerance = {tolerance:g}; raise solver.max_iterations or the tolerance, or use "
            'solver.method = "direct"'
        )
    warnings.warn(
        f"rounding leaves GMRES an error of up to {error:.1e} for these spheres, above the tolerance of {tolerance:g}",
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
