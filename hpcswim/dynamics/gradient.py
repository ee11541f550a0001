"""Distance, work and turn of a stroke, with their exact derivatives by the parameters of its gait."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.elements import basic_motions
from hpcswim.dynamics.swimmer import DEFORMATION, RIGID, Swimmer, velocity_and_spin
from hpcswim.dynamics.symmetry import orbits_of
from hpcswim.dynamics.trajectory import Trajectory
from hpcswim.gaits.families import Tangents
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.spread import spread

TURNING = 2  # its place among the basic motions


class Gradient(NamedTuple):
    values: Array  # distance, work, and the turn in radians
    slopes: Array  # (3, parameters)
    error: float  # of the time steps, as `Trajectory.error` estimates it


def gradient(swimmer: Swimmer, tangents: Callable[[Array], Tangents], steps: int, comm: Comm) -> Gradient:
    """Of a planar gait. Collective. `tangents` must keep the symmetries that the swimmer's gait declares."""
    orbits, length, found = orbits_of(swimmer, steps), swimmer.body.length, {}

    def work(pieces: range, group: Comm) -> None:
        for start in pieces[:: swimmer.batch]:
            times = orbits.times[start : min(start + swimmer.batch, pieces.stop)]
            rates = _rates(swimmer, tangents, times, group)
            if group.is_root:
                found[start] = rates

    spread(comm, len(orbits.times), swimmer.fluid.cost.least_ranks, swimmer.fluid.cost.most_ranks, work)
    parts = {start: rates for part in comm.allgather(found) for start, rates in part.items()}
    in_order = zip(*(parts[start] for start in sorted(parts)), strict=True)
    rigid, power = (np.concatenate(part)[orbits.source] for part in in_order)
    velocity, spin = velocity_and_spin(rigid * orbits.signs[..., None])
    velocity, spin, power = (np.moveaxis(part, -1, 0) for part in (velocity, spin, power))
    path = Trajectory(velocity[0], spin[0], power[0], tilt=np.zeros(steps))
    by_displacement, by_effort, by_turn = path.variation(velocity[1:], spin[1:], power[1:])
    values = np.array([abs(path.displacement) / length, path.effort**2 / length**3, path.turn])
    slopes = np.array([by_displacement / length, 2 * path.effort * by_effort / length**3, by_turn])
    return Gradient(values, slopes, path.error(length))


def _rates(swimmer: Swimmer, tangents: Callable[[Array], Tangents], times: Array, comm: Comm) -> tuple[Array, Array]:
    """The body's rigid motion and its power. Along their last axis each value is followed by its derivatives.

    With R the resistance and c the balanced coefficients, the rigid motion answers the change of R c, and
    the power changes by c' dR c alone, since the balance makes it least.
    """
    elements = swimmer.elements(times)
    response = swimmer.fluid.respond(elements, basic_motions(elements), comm)
    balanced, (changes, mixing) = swimmer.balance(response.resistance), tangents(times)
    loads, pushes = response.loads(balanced), []
    for unit in np.broadcast_to(np.eye(4)[:, None], (4, *balanced.shape)):
        by, own = response.sensitivity(unit, balanced), response.loads(unit)
        # The motions change too: the deformation itself, and the turning with the elements' arms.
        deforming = -unit[:, DEFORMATION, None, None] * loads - own
        turning = unit[:, TURNING, None, None] * loads + balanced[:, TURNING, None, None] * own
        change = (
            np.einsum("dtik,tik->dt", changes.positions, by.positions + turning[..., 1::-1] * [-1, 1])
            + np.einsum("dti,ti->dt", changes.orientations, by.orientations)
            + np.einsum("dtik,tik->dt", changes.velocities, deforming[..., :2].copy())
            + np.einsum("dti,ti->dt", changes.spins, deforming[..., 2])
            + np.einsum("dti,ti->dt", changes.sizes, by.sizes)
        )
        pushes.append(np.einsum("dt,dtp->tp", change, mixing))
    push = np.stack(pushes, axis=1)  # dR c
    rigid = np.dstack([balanced[:, RIGID], -swimmer.solve_rigid_motion(response.resistance, push[:, RIGID])])
    power = (response.resistance[:, DEFORMATION] * balanced).sum(axis=1)
    return rigid, np.column_stack([power, np.einsum("ta,tap->tp", balanced, push)])
