"""Distance, work and turn of a stroke, with their exact derivatives by the parameters of its gait."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.dynamics.trajectory import Trajectory
from hpcswim.gaits.families import Tangents
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.spread import spread


class Gradient(NamedTuple):
    values: Array  # distance, work, and the turn in radians
    slopes: Array  # (3, parameters)
    error: float  # of the time steps, as `Trajectory.error` estimates it


def gradient(swimmer: Swimmer, tangents: Callable[[Array], Tangents], steps: int, comm: Comm) -> Gradient:
    """Collective. `tangents` must keep the symmetries that the swimmer's gait declares."""
    orbits, length, found = swimmer.orbits(steps), swimmer.body.length, []

    def work(pieces: range, group: Comm) -> None:
        for start in pieces[:: swimmer.batch]:
            times = orbits.times[start : min(start + swimmer.batch, pieces.stop)]
            rates = _rates(swimmer, tangents, times, group)
            found.extend([(start, rates)] * group.is_root)

    spread(comm, len(orbits.times), swimmer.fluid.plan.least_ranks, swimmer.fluid.plan.most_ranks, work)
    parts = dict(part for parts in comm.allgather(found) for part in parts)
    rates = np.concatenate([parts[start] for start in sorted(parts)])[orbits.source]
    rates[:, :3] *= orbits.signs[..., None]
    path = Trajectory(np.pad(rates[..., 0], ((0, 0), (0, 1))))
    values = np.array([abs(path.displacement) / length, path.effort**2 / length**3, path.turn])
    slopes = path.variation(rates[..., 1:].transpose(1, 2, 0)) * [[1 / length], [2 * path.effort / length**3], [1]]
    return Gradient(values, slopes, path.error(length))


def _rates(swimmer: Swimmer, tangents: Callable[[Array], Tangents], times: Array, comm: Comm) -> Array:
    """The body's ux, uy, spin and power, each followed by its derivatives: (instants, 4, 1 + parameters).

    With R the four motions' powers and m the balanced mix, the rigid motion answers the change of R m, and
    the power changes by m' dR m alone, since the balance makes it least.
    """
    response = swimmer.fluid.respond(swimmer.poses(times), comm)
    mix, (changes, mixing) = swimmer.balance(response.powers), tangents(times)
    loads, pushes = response.loads(mix), []
    for unit in np.broadcast_to(np.eye(4)[:, None], (4, *mix.shape)):
        by_places, by_sizes = response.sensitivity(unit, mix)
        # The motions change too: the deformation itself, and the turning with the elements' arms.
        own = response.loads(unit)
        turning = unit[:, 2, None, None] * loads + mix[:, 2, None, None] * own
        by_places[..., :2] += turning[..., 1::-1] * [-1, 1]
        by_motions = -unit[:, 3, None, None] * loads - own
        along = np.einsum("dtik,tik->dt", changes.places, by_places) + np.einsum("dti,ti->dt", changes.sizes, by_sizes)
        pushes.append(np.einsum("dt,dtp->tp", along + np.einsum("dtik,tik->dt", changes.motions, by_motions), mixing))
    push = np.stack(pushes, axis=1)
    values, slopes = mix.copy(), swimmer.yielding(response.powers, -push)
    values[:, 3], slopes[:, 3] = (response.powers[:, 3] * mix).sum(axis=1), np.einsum("ta,tap->tp", mix, push)
    return np.concatenate([values[..., None], slopes], axis=-1)
