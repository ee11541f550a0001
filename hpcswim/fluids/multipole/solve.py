"""One solve for any spheres, each with either its motion or its load given."""

from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.fluids.arrangement import plane_of
from hpcswim.fluids.multipole import cost
from hpcswim.fluids.multipole.basis import Basis, basis_of
from hpcswim.fluids.multipole.direct import Direct
from hpcswim.fluids.multipole.iterative import System
from hpcswim.fluids.multipole.tree import compact_order, is_chain
from hpcswim.parallel.comm import Comm

MAX_ITERATIONS = 1000
EXACT = 1e-15  # the far field's tolerance beside the direct method
PLANAR = [0, 1, 5]  # of the six components of a motion or a load


class Solved(NamedTuple):
    motions: Array  # (spheres, 2, 3): velocities and spins
    loads: Array  # (spheres, 2, 3): the fluid's forces and torques
    axes: Array  # rows of the frame, with its origin at the first centre, in which the rest is given
    balls: Array
    multipoles: Array
    basis: Basis


def solve(balls: Array, given: Array, loaded: Array, order: int, method: str, tolerance: float, comm: Comm) -> Solved:
    """`given` is shaped (spheres, 2, 3): a sphere's load where it is `loaded`, else its motion. Collective."""
    axes = plane_of(balls[:, :3], given[:, 0], given[:, 1])
    planar, axes = axes is not None, np.eye(3) if axes is None else axes
    plan = cost.choose(len(balls), order, method, tolerance, comm, cost.Layout(planar, is_chain(balls), columns=1))
    balls = np.column_stack([(balls[:, :3] - balls[0, :3]) @ axes.T * [1, 1, not planar], balls[:, 3]])
    basis, kept = basis_of(order, planar), PLANAR if planar else slice(None)
    scales, values = basis.rigid_scales(balls[:, 3]), (given @ axes.T).reshape(-1, 1, 6)[..., kept]
    flows, multipoles = np.zeros((2, len(balls), 1, len(basis)))
    flows[..., basis.rigid] = values * scales * ~loaded[:, None, None]
    multipoles[..., basis.rigid] = -values / scales * loaded[:, None, None]
    with comm.split(-(-comm.size // plan.most_ranks)) as (number, group), comm.collective_errors():
        if number == 0:
            _complete(balls, basis, flows, multipoles, loaded, tolerance if plan.iterative else None, group)
    flows, multipoles = comm.broadcast((flows[..., basis.rigid], multipoles))
    found = np.zeros((2, len(balls), 1, 6))
    found[..., kept] = flows / scales, -multipoles[..., basis.rigid] * scales
    motions, loads = found.reshape(2, -1, 2, 3) @ axes
    return Solved(motions, loads, axes, balls, multipoles, basis)


def _complete(
    balls: Array, basis: Basis, flows: Array, multipoles: Array, loaded: Array, tolerance: float | None, comm: Comm
) -> None:
    """Fills in the unknown parts of `flows` and `multipoles`: directly if there is no `tolerance`."""
    if tolerance is None and not loaded.any():
        multipoles[:] = Direct(len(balls), basis, 1).solve(balls, flows)
        return
    order = compact_order(balls, comm.size)
    own, fixed = order[comm.local_slice(len(balls))], loaded[order]
    system = System(balls[order], basis, tolerance or EXACT, comm)
    found, wanted = multipoles[own], flows[own]
    if fixed.any():
        wanted -= system.flows(found)
        wanted[np.flatnonzero(loaded[own])[:, None], 0, basis.rigid] = 0
    if tolerance is None:
        found += Direct(len(balls), basis, 1).solve(balls[order], wanted, fixed)
    else:
        found += system.solve(wanted, MAX_ITERATIONS, fixed).multipoles
    multipoles[order] = np.concatenate(comm.allgather(found))
    if fixed.any():
        flows[order[fixed]] = np.concatenate(comm.allgather(system.flows(found)[loaded[own]]))
