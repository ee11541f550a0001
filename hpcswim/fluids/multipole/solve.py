"""One solve for any spheres, each with either its motion or its load given."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.fluids.arrangement import plane_of
from hpcswim.fluids.multipole import cost
from hpcswim.fluids.multipole.basis import RIGID, Basis, basis_of
from hpcswim.fluids.multipole.direct import Direct
from hpcswim.fluids.multipole.iterative import System, solve_mixed
from hpcswim.fluids.multipole.tree import compact_order, is_chain
from hpcswim.parallel.comm import Comm

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

EXACT = 1e-15  # the far field's tolerance beside the direct method
PLANAR = [0, 1, 5]  # of the six components of a motion or a load


class Problem(NamedTuple):
    spheres: Array  # rows (x, y, z, radius)
    given: Array  # (spheres, 2, 3): force and torque where a sphere is loaded, else velocity and spin
    loaded: Array
    method: str
    tolerance: float
    comm: Comm
    boundary: "Boundary | None" = None


class Frame(NamedTuple):
    """Where the solver works. Its unit is the largest radius, so nothing in it depends on the user's units."""

    origin: Array
    axes: Array  # as rows
    unit: float

    def positions(self, points: Array) -> Array:
        return (points - self.origin) @ self.axes.T / self.unit


class Solved(NamedTuple):
    motions: Array  # (spheres, 2, 3): velocities and spins
    loads: Array  # (spheres, 2, 3): the fluid's forces and torques
    frame: Frame  # in which the rest is given
    spheres: Array
    multipoles: Array
    basis: Basis
    boundary: "Boundary | None" = None


def solve(problem: Problem, order: int) -> Solved:
    """The motions and loads of all spheres. Collective."""
    spheres, given, loaded, method, tolerance, comm, boundary = problem
    radii, is_load = spheres[:, 3], loaded[:, None, None]
    # The modes of degree 1 are all speeds: U and a Omega for a motion, and F and T / a over the unit for a load.
    arms = radii[:, None, None] ** np.array([[0], [1]])
    to_motion, to_load = 1 / (RIGID * arms), -RIGID * arms * radii.max()
    modes = given / np.where(is_load, to_load, to_motion)

    frame, planar = _frame(spheres, modes, boundary)
    local = np.column_stack([frame.positions(spheres[:, :3]), radii / frame.unit])
    layout = cost.Layout(planar, is_chain(local), columns=1)
    if boundary:
        boundary = boundary.in_units_of(frame.unit)
        layout = layout._replace(boundary=boundary, level=not np.ptp(local[:, 2]))
    elif planar:
        local[:, 2] = 0
    plan = cost.choose(len(local), order, method, tolerance, comm, layout)

    basis, kept = basis_of(order, planar), PLANAR if planar else slice(None)
    known = (modes.reshape(-1, 3) @ frame.axes.T).reshape(-1, 1, 6)[..., kept]
    flows, multipoles = np.zeros((2, len(local), 1, len(basis)))
    flows[..., basis.rigid], multipoles[..., basis.rigid] = np.where(is_load, 0, known), np.where(is_load, known, 0)
    with comm.split(-(-comm.size // plan.most_ranks)) as (number, group), comm.collective_errors():
        if number == 0:
            _complete(local, basis, flows, multipoles, loaded, tolerance if plan.iterative else None, group, boundary)
    flows, multipoles = comm.broadcast((flows[..., basis.rigid], multipoles))

    found = np.zeros((2, len(local), 1, 6))
    found[..., kept] = flows, multipoles[..., basis.rigid]
    motions, loads = (found.reshape(-1, 3) @ frame.axes).reshape(2, -1, 2, 3)
    motions, loads = np.where(is_load, motions * to_motion, given), np.where(is_load, given, loads * to_load)
    return Solved(motions, loads, frame, local, multipoles, basis, boundary)


def _frame(spheres: Array, modes: Array, boundary: "Boundary | None") -> tuple[Frame, bool]:
    """With it, whether the flow is its own mirror image in the plane of the spheres."""
    unit = spheres[:, 3].max()
    if boundary:  # it fixes z
        in_mirror = (spheres[:, 2] == boundary.mirror_height).all()
        planar = bool(in_mirror and not modes[:, 0, 2].any() and not modes[:, 1, :2].any())
        return Frame(spheres[0, :3] * [1, 1, 0], np.eye(3), unit), planar
    axes = plane_of(spheres, modes[:, 0], modes[:, 1])
    return Frame(spheres[0, :3], np.eye(3) if axes is None else axes, unit), axes is not None


def _complete(
    spheres: Array,
    basis: Basis,
    flows: Array,
    multipoles: Array,
    loaded: Array,
    tolerance: float | None,
    comm: Comm,
    boundary: "Boundary | None",
) -> None:
    """Fills in the unknown parts of `flows` and `multipoles`: directly if there is no `tolerance`."""
    if tolerance is not None:
        solve_mixed(spheres, basis, flows, multipoles, loaded, tolerance, comm, boundary)
    elif not loaded.any():
        multipoles[:] = Direct(len(spheres), basis, 1, boundary).solve(spheres, flows)
    else:
        order = compact_order(spheres, comm)
        matrix = System(spheres[order], basis, EXACT, comm, boundary=boundary).matrix(EXACT)
        wanted = flows[order] - matrix(multipoles[order])
        wanted[np.flatnonzero(loaded[order])[:, None], 0, basis.rigid] = 0
        multipoles[order] += Direct(len(spheres), basis, 1, boundary).solve(spheres[order], wanted, loaded[order])
        flows[order[loaded[order]]] = matrix(multipoles[order])[loaded[order]]
