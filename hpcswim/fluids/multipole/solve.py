"""One solve for any spheres, each with either its motion or its load given."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.fluids.arrangement import UNTURNED, is_level, plane_of
from hpcswim.fluids.multipole import cost
from hpcswim.fluids.multipole.basis import RIGID, Basis, basis_of
from hpcswim.fluids.multipole.direct import borrowed
from hpcswim.fluids.multipole.iterative import solve_mixed
from hpcswim.fluids.multipole.tree import is_chain
from hpcswim.parallel.comm import Comm
from hpcswim.runtime.compiled import helper, kernel

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

IN_PLANE, IN_SPACE = np.array([0, 1, 5]), np.arange(6)  # of the six components of a motion or a load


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
    unit, modes = _as_modes(spheres, given, loaded)
    frame, planar = _frame(spheres, modes, unit, boundary)
    basis, components = basis_of(order, planar), IN_PLANE if planar else IN_SPACE
    local, flows, multipoles = _enter(spheres, modes, loaded, *frame, components, basis.rigid, len(basis))
    layout = cost.Layout(planar, is_chain(local), columns=1)
    if boundary:
        boundary = boundary.in_units_of(unit)
        layout = layout._replace(boundary=boundary, level=not np.ptp(local[:, 2]))
    elif planar:
        local[:, 2] = 0
    plan = cost.choose(len(local), order, method, tolerance, comm, layout)

    def complete(group: Comm) -> None:
        """Fills in the unknown parts of `flows` and `multipoles`."""
        if plan.iterative:
            solve_mixed(local, basis, flows, multipoles, loaded, tolerance, group, boundary)
        else:
            _solve_densely(local, basis, flows, multipoles, loaded, plan.dense_tolerance, boundary)

    if comm.size == 1:
        complete(comm)
    else:
        with comm.split(-(-comm.size // plan.most_ranks)) as (number, group), comm.collective_errors():
            if number == 0:
                complete(group)
        flows[..., basis.rigid], multipoles = comm.broadcast((flows[..., basis.rigid], multipoles))
    motions, loads = _leave(spheres, given, loaded, flows, multipoles, frame.axes, unit, components, basis.rigid)
    return Solved(motions, loads, frame, local, multipoles, basis, boundary)


def _frame(spheres: Array, modes: Array, unit: float, boundary: "Boundary | None") -> tuple[Frame, bool]:
    """With it, whether the flow is its own mirror image in the plane of the spheres."""
    if boundary:  # it fixes z
        planar = bool(is_level(spheres, modes) and spheres[0, 2] == boundary.mirror_height)
        return Frame(spheres[0, :3] * [1, 1, 0], UNTURNED, unit), planar
    axes = plane_of(spheres, modes)
    return Frame(spheres[0, :3], UNTURNED if axes is None else axes, unit), axes is not None


def _solve_densely(
    spheres: Array,
    basis: Basis,
    flows: Array,
    multipoles: Array,
    loaded: Array,
    tolerance: float | None,
    boundary: "Boundary | None",
) -> None:
    with borrowed(flows.size, 1, tolerance) as dense:
        if not np.count_nonzero(loaded):
            multipoles[:] = dense.solve(spheres, basis, flows, None, boundary)[0]
            return
        wanted = flows - dense.flows(spheres, basis, multipoles, boundary)
        wanted[np.flatnonzero(loaded)[:, None], 0, basis.rigid] = 0
        multipoles += dense.solve(spheres, basis, wanted, loaded, boundary)[0]
        flows[loaded] = dense.flows(spheres, basis, multipoles, boundary)[loaded]


@helper
def _scale(radius: float, unit: float, is_load: bool, is_rotation: bool) -> float:
    """A velocity, spin, force or torque over its modes of degree 1, which are all speeds."""
    arm = radius if is_rotation else 1.0
    return -RIGID * arm * unit if is_load else 1 / (RIGID * arm)


@kernel
def _as_modes(spheres: Array, given: Array, loaded: Array) -> tuple[float, Array]:
    """The unit of length, and what is given as modes."""
    unit, modes = spheres[:, 3].max(), np.empty_like(given)
    for i in range(len(spheres)):
        for kind in range(2):
            for x in range(3):
                modes[i, kind, x] = given[i, kind, x] / _scale(spheres[i, 3], unit, loaded[i], kind == 1)
    return unit, modes


@kernel
def _enter(
    spheres: Array,
    modes: Array,
    loaded: Array,
    origin: Array,
    axes: Array,
    unit: float,
    components: Array,
    rigid: Array,
    mode_count: int,
) -> tuple[Array, Array, Array]:
    """The spheres in the frame, and the flows and multipoles as far as they are given."""
    count = len(spheres)
    local, flows, multipoles = np.zeros((count, 4)), np.zeros((count, 1, mode_count)), np.zeros((count, 1, mode_count))
    for i in range(count):
        local[i, 3] = spheres[i, 3] / unit
        for x in range(3):
            for axis in range(3):
                local[i, axis] += axes[axis, x] * (spheres[i, x] - origin[x]) / unit
            for k, component in enumerate(components):
                part = axes[component % 3, x] * modes[i, component // 3, x]
                if loaded[i]:
                    multipoles[i, 0, rigid[k]] += part
                else:
                    flows[i, 0, rigid[k]] += part
    return local, flows, multipoles


@kernel
def _leave(
    spheres: Array,
    given: Array,
    loaded: Array,
    flows: Array,
    multipoles: Array,
    axes: Array,
    unit: float,
    components: Array,
    rigid: Array,
) -> tuple[Array, Array]:
    """The motions and loads in the user's axes and units. What was given comes back unchanged."""
    motions, loads = given.copy(), given.copy()
    for i in range(len(spheres)):
        found, modes = (motions, flows) if loaded[i] else (loads, multipoles)
        for x in range(3):
            found[i, 0, x] = found[i, 1, x] = 0
            for k, component in enumerate(components):
                scale = _scale(spheres[i, 3], unit, not loaded[i], component >= 3)
                found[i, component // 3, x] += scale * axes[component % 3, x] * modes[i, 0, rigid[k]]
    return motions, loads
