"""`hpcswim.forces` and its kin: any rigid spheres in an unbounded fluid of viscosity 1.

Vectors are arrays of shape (N, 3). Forces and torques are those that the fluid exerts, torques about each
sphere's centre. `order` is that of Lamb's expansion, `method` is "auto", "direct" or "gmres", and `tolerance`
is the relative error allowed to GMRES. With an mpi4py `comm` its ranks share one GMRES solve, and all get
the result.
"""

from numbers import Integral, Real
from typing import Any

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.fluids.arrangement import balls_of, vectors
from hpcswim.fluids.multipole.field import field, inside
from hpcswim.fluids.multipole.solve import Solved, solve
from hpcswim.limits import MAX_ORDER
from hpcswim.parallel.world import comm_of
from hpcswim.runtime.threads import limited_threads


def forces(
    centres: Any,
    velocities: Any,
    spins: Any,
    order: int = 3,
    radii: Any = 1.0,
    method: str = "auto",
    tolerance: float = 1e-6,
    *,
    comm: Any = None,
) -> tuple[Array, Array]:
    """The forces and torques that the fluid exerts on spheres that move as given."""
    loads = _solved(centres, radii, (velocities, spins), None, False, order, method, tolerance, comm).loads
    return loads[:, 0], loads[:, 1]


def mobility(
    centres: Any,
    forces: Any,
    torques: Any,
    order: int = 3,
    radii: Any = 1.0,
    method: str = "auto",
    tolerance: float = 1e-6,
    *,
    comm: Any = None,
) -> tuple[Array, Array]:
    """The velocities and spins at which the fluid exerts these forces and torques: the inverse of `forces`.

    For spheres pulled by an outside force, such as their weight, give minus that force.
    """
    motions = _solved(centres, radii, None, (forces, torques), True, order, method, tolerance, comm).motions
    return motions[:, 0], motions[:, 1]


def mixed(
    centres: Any,
    velocities: Any,
    spins: Any,
    forces: Any,
    torques: Any,
    loaded: Any,
    order: int = 3,
    radii: Any = 1.0,
    method: str = "auto",
    tolerance: float = 1e-6,
    *,
    comm: Any = None,
) -> tuple[Array, Array, Array, Array]:
    """All velocities, spins, forces and torques, from the loads of the spheres where the booleans `loaded`
    are true and the motions of the rest. The other rows of the arguments are ignored.
    """
    found = _solved(centres, radii, (velocities, spins), (forces, torques), loaded, order, method, tolerance, comm)
    return found.motions[:, 0], found.motions[:, 1], found.loads[:, 0], found.loads[:, 1]


def flow(
    centres: Any,
    velocities: Any,
    spins: Any,
    points: Any,
    order: int = 3,
    radii: Any = 1.0,
    method: str = "auto",
    tolerance: float = 1e-6,
) -> tuple[Array, Array]:
    """The fluid's velocity, (P, 3), and pressure, (P,), at `points` round spheres that move as given.

    Inside a sphere they are the sphere's own velocity there, and NaN.
    """
    points = vectors("points", points)
    found = _solved(centres, radii, (velocities, spins), None, False, order, method, tolerance, None)
    centres = np.asarray(centres, float)
    local = (points - centres[0]) @ found.axes.T
    velocity, pressure = field(found.balls, found.multipoles, found.basis, local)
    velocity = velocity @ found.axes
    within, sphere = inside(found.balls, local)
    velocity[within] = found.motions[sphere, 0] + np.cross(found.motions[sphere, 1], points[within] - centres[sphere])
    pressure[within] = np.nan
    return velocity, pressure


def _solved(
    centres: Any,
    radii: Any,
    motions: tuple[Any, Any] | None,
    loads: tuple[Any, Any] | None,
    loaded: Any,
    order: int,
    method: str,
    tolerance: float,
    comm: Any,
) -> Solved:
    if isinstance(order, bool) or not isinstance(order, Integral) or not 1 <= order <= MAX_ORDER:
        raise InputError(f"order = {order!r}, but it must be a whole number from 1 to {MAX_ORDER}")
    if method not in ("auto", "direct", "gmres"):
        raise InputError(f'method = {method!r}, but it must be "auto", "direct" or "gmres"')
    if not isinstance(tolerance, Real) or not 1e-12 <= tolerance <= 0.1:
        raise InputError(f"tolerance = {tolerance!r}, but it must be a number from 1e-12 to 0.1")
    balls, loaded = balls_of(centres, radii), np.asarray(loaded)
    if loaded.dtype != bool or loaded.shape not in ((), (len(balls),)):
        raise InputError(f"loaded must be booleans of shape ({len(balls)},), true for spheres whose loads are given")
    loaded, given = np.broadcast_to(loaded, len(balls)), np.zeros((len(balls), 2, 3))
    for names, pair, used in ((("velocities", "spins"), motions, ~loaded), (("forces", "torques"), loads, loaded)):
        for place, value in enumerate(pair or ()):
            given[:, place] += vectors(names[place], value, len(balls), used)
    comm = comm_of(comm)
    with limited_threads(comm.ranks_on_node):
        return solve(balls, given, loaded, int(order), method, float(tolerance), comm)
