"""One period: the ranks solve its instants, and rank 0 integrates them and asks for more until it converges."""

from copy import copy
from dataclasses import replace
from math import ceil, log2

import numpy as np

from hpcswim.arrays import Array
from hpcswim.dynamics.instants import Monitor, solve_instants
from hpcswim.dynamics.period import Period
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.dynamics.towing import known_drag, towing_drag
from hpcswim.dynamics.trajectory import Trajectory
from hpcswim.errors import ComputationError
from hpcswim.gaits.gait import Gait
from hpcswim.parallel.comm import ALONE, Comm

FIRST_STEPS = 24
MAX_STEPS = FIRST_STEPS * 2**9
WATCHED_STEPS = 96  # overlaps are looked for at these before anything is solved


def swim(
    swimmer: Swimmer,
    tolerance: float = 1e-5,
    steps: int | None = None,
    f_parallel: float | None = None,
    comm: Comm = ALONE,
    monitor: Monitor | None = None,
    loads: bool = False,
) -> Period:
    """Collective. Without `steps` they double until the error is within `tolerance`.

    `f_parallel` is the drag in the efficiency, by default that of the straight chain.
    """
    monitor = monitor or Monitor()
    refuse_impossible(swimmer, comm)
    drags = [(f_parallel, 0.0)] if f_parallel else [comm.broadcast(known_drag(swimmer.body, swimmer.fluid))]
    held = fresh = monitor.recall(swimmer, comm)
    integrator = _Integrator(swimmer, max(tolerance, swimmer.fluid.plan.noise), steps)

    def tow(group: Comm) -> None:
        drags.append(towing_drag(swimmer.body, swimmer.fluid, group))

    towed = drags[0] is not None
    while True:
        gathered = comm.gather([instants._replace(loads=None) for instants in fresh])
        with comm.collective_errors():
            verdict = integrator.advance([instants for part in gathered for instants in part]) if comm.is_root else None
        missing, result = comm.broadcast(verdict)  # type: ignore[misc]
        if result and towed:
            drag = next(drag for drag in comm.allgather(drags[-1]) if drag)
            trajectory, rows = result
            # The copy of the fluid holds no working memory, so that results can be kept by the thousand.
            return Period(replace(swimmer, fluid=copy(swimmer.fluid)), trajectory, rows, drag[0], held)
        fresh = solve_instants(swimmer, missing, comm, monitor, loads, also=None if towed else tow)
        held, towed = held + fresh, True


def first_steps(gait: Gait) -> int:
    """With fewer, a fast harmonic could pass for a slow one, and seem to have converged."""
    return FIRST_STEPS * 2 ** max(0, ceil(log2(6 * gait.fastest / FIRST_STEPS)))


def refuse_impossible(swimmer: Swimmer, comm: Comm) -> None:
    """Raises if spheres overlap. Collective."""
    if not swimmer.fluid.continuous:
        times, batch = swimmer.orbits(WATCHED_STEPS).times, max(1, 100_000 // swimmer.body.spheres)
        mine = times[comm.local_slice(len(times))]
        with comm.collective_errors():
            for start in range(0, len(mine), batch):
                swimmer.poses(mine[start : start + batch])


class _Integrator:
    def __init__(self, swimmer: Swimmer, tolerance: float, steps: int | None) -> None:
        self._swimmer, self._tolerance, self._adaptive = swimmer, tolerance, steps is None
        # A curve's instants cost less than a round of integration, so it skips the rounds that rarely suffice.
        self._steps = steps or max(first_steps(swimmer.gait), 4 * FIRST_STEPS * swimmer.fluid.continuous)
        self._rows: dict[float, Array] = {}

    def advance(self, solved: list[Instants]) -> tuple[Array, tuple[Trajectory, Array] | None]:
        """The times still to be solved or, once there are none, the trajectory and the rows of all its steps."""
        for instants in solved:
            self._rows.update(zip(instants.times.tolist(), instants.rows, strict=True))
        while True:
            orbits = self._swimmer.orbits(self._steps)
            times = orbits.times.tolist()
            if missing := [time for time in times if time not in self._rows]:
                return np.array(missing), None
            rows = np.array([self._rows[time] for time in times])[orbits.source]
            rows[:, :3] *= orbits.signs
            rows[:, 4] *= orbits.signs[:, 2] * (1 - 2 * orbits.swapped)
            if not np.isfinite(rows).all():
                raise ComputationError("the velocities are not finite; check the gait's amplitude and wavenumber")
            trajectory = Trajectory(rows[:, :5])
            if not self._adaptive or (error := trajectory.error(self._swimmer.body.length)) <= self._tolerance:
                return np.empty(0), (trajectory, rows)
            if self._steps >= MAX_STEPS:
                raise ComputationError(
                    f"{self._steps:,} time steps leave an error of {error:.1e}, above time.tolerance = "
                    f"{self._tolerance:g}; raise the tolerance, or set time.steps"
                )
            self._steps *= 2
