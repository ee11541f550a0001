"""A solved period: its figures, and its spheres as the laboratory sees them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import degrees, pi
from typing import NamedTuple

import numpy as np

from hpcswim.arrays import Array, as_complex, as_pairs
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.dynamics.trajectory import Trajectory


class Frames(NamedTuple):
    """Some steps of the period in the laboratory. All but `steps` are shaped (steps, elements, ...)."""

    steps: Array
    centres: Array
    angles: Array
    velocities: Array
    spins: Array
    forces: Array
    torques: Array
    sizes: Array


@dataclass(frozen=True)
class Period:
    swimmer: Swimmer
    trajectory: Trajectory
    rows: Array  # those of `Instants`, for every step
    f_parallel: float
    held: list[Instants]  # the instants that this rank solved

    def figures(self) -> dict[str, float]:
        """The results that docs/results.md defines."""
        path, length, wavenumber = self.trajectory, self.swimmer.body.length, self.swimmer.gait.wavenumber
        distance, work = abs(path.displacement) / length, path.effort**2 / length**3
        figures = {
            "distance": distance,
            "pitch_deg": degrees(path.pitch),
            "head_tail_pitch_deg": degrees(path.head_tail_pitch),
            "turn_deg": degrees(path.turn) if abs(path.turn) > self.swimmer.fluid.plan.noise else 0.0,
            "work": work,
            "efficiency": self.f_parallel * distance**2 / work if work else 0.0,
            "f_parallel": self.f_parallel,
        }
        if self.swimmer.axial and wavenumber:
            speeds = self.rows[:, 0] * wavenumber / (2 * pi * length)
            figures |= {"mean_u_over_c": float(speeds.mean()), "rms_u_over_c": float(speeds.std())}
        figures["steps"] = path.steps
        if self.swimmer.fluid.plan.iterative:
            figures |= {"iterations": int(self.rows[:, 5].max()), "residual": float(self.rows[:, 6].max())}
        return figures

    def pool(self, gather: Callable[[list[Instants]], list[list[Instants]]]) -> None:
        """Holds, from now on, what a comm's `gather` or `allgather` brings this rank."""
        self.held[:] = [instants for part in gather(self.held) for instants in part]

    def frames(self) -> Iterator[Frames]:
        """The steps that follow from the instants held, which must have their loads."""
        orbits, path = self.swimmer.orbits(self.trajectory.steps), self.trajectory
        sources = orbits.times[orbits.source]
        for instants in self.held:
            assert instants.loads is not None
            steps = np.flatnonzero(np.isin(sources, instants.times))
            if len(steps) == 0:
                continue
            by_time = np.argsort(instants.times)
            loads = instants.loads[by_time[np.searchsorted(instants.times, sources[steps], sorter=by_time)]]
            loads = np.where(orbits.swapped[steps, None, None], loads[:, ::-1], loads) * orbits.signs[steps, None]
            places, motions, sizes = self.swimmer.poses(path.times[steps])
            heading, rigid = path.heading[steps, None], self.rows[steps, None]
            turn, arms, spin = np.exp(1j * heading), as_complex(places), rigid[..., 2]
            yield Frames(
                steps,
                as_pairs(path.path[steps, None] + turn * arms),
                places[..., 2] + heading,
                as_pairs(turn * (as_complex(rigid) + 1j * spin * arms + as_complex(motions))),
                motions[..., 2] + spin,
                as_pairs(turn * as_complex(loads)),
                loads[..., 2],
                sizes,
            )
