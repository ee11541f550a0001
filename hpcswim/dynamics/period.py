"""A solved period: its results, and its elements as the laboratory sees them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import degrees, pi
from typing import Any, ClassVar

import numpy as np

from hpcswim.arrays import Array, as_pairs
from hpcswim.bodies.elements import Elements
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.dynamics.symmetry import orbits_of
from hpcswim.dynamics.trajectory import Trajectory

TAIL_FIRST = "this gait swims tail first; the distance is given without a sign"


@dataclass(frozen=True)
class Period:
    swimmer: Swimmer
    trajectory: Trajectory
    instants: Instants  # at every step, without loads
    f_parallel: float
    held: list[Instants]  # those that this rank solved
    shortfalls: tuple[str, ...] = ()  # tolerances that were not met
    advance: ClassVar[str] = "mean_distance"  # the result that speed and efficiency are made from

    @property
    def times(self) -> Array:
        return self.instants.times

    @property
    def path(self) -> Array:
        """The centroid at each step, and once more at the period's end."""
        return as_pairs(self.trajectory.path)

    @property
    def orientations(self) -> Array:
        """Of the body frame, at the times of `path`: its heading."""
        heading = self.trajectory.heading
        return np.append(heading, heading[0] + self.trajectory.turn)

    def results(self) -> dict[str, float]:
        """The quantities that docs/results.md defines."""
        path, length, fluid = self.trajectory, self.swimmer.body.length, self.swimmer.fluid
        distance, work = abs(path.displacement) / length, path.effort**2 / length**3
        turn = path.turn if abs(path.turn) > fluid.cost.noise else 0.0
        mean_distance = path.mean_distance / length if turn else distance
        results = {
            "distance": distance,
            "mean_distance": mean_distance,
            "pitch_deg": degrees(path.pitch),
            "head_tail_pitch_deg": degrees(path.head_tail_pitch),
            "turn_deg": degrees(turn),
            "work": work,
            "efficiency": self.f_parallel * mean_distance**2 / work if work else 0.0,
            "f_parallel": self.f_parallel,
        }
        if self.swimmer.axial and (wavenumber := self.swimmer.gait.wavenumber):
            speeds = self.instants.velocity[:, 0] * wavenumber / (2 * pi * length)
            results |= {"mean_u_over_c": float(speeds.mean()), "rms_u_over_c": float(speeds.std())}
        if self.swimmer.gait.has_screw:
            results["axial_distance"] = 0.0 if results["turn_deg"] else distance
        if fluid.has_lift:
            results["lift"] = float(self.instants.lift.mean()) / length**2
        return results | self._solver_results()

    def warnings(self, results: dict[str, Any]) -> list[str]:
        if results["distance"] > 1e-9 and self.trajectory.displacement.real < 0 and abs(results["turn_deg"]) < 45:
            return [TAIL_FIRST]
        return []

    def pool(self, gather: Callable[[list[Instants]], list[list[Instants]]]) -> None:
        """Holds, from now on, what a comm's `gather` or `allgather` brings this rank."""
        self.held[:] = [instants for part in gather(self.held) for instants in part]

    def frames(self) -> Iterator[tuple[Array, Elements]]:
        """Batches of the steps that follow from the instants held, each with its elements in the laboratory.

        The instants must have their loads.
        """
        orbits, path, orientations = orbits_of(self.swimmer, len(self.times)), self.path, self.orientations
        sources = orbits.times[orbits.source]
        for held in self.held:
            assert held.loads is not None
            steps = np.flatnonzero(np.isin(sources, held.times))
            if len(steps) == 0:
                continue
            by_time = np.argsort(held.times)
            loads = held.loads[by_time[np.searchsorted(held.times, sources[steps], sorter=by_time)]]
            elements = self.swimmer.elements(self.times[steps])
            elements = elements.loaded(orbits.loads(loads, steps))
            elements = elements.moving(self.instants.velocity[steps], self.instants.spin[steps])
            yield steps, elements.placed(path[steps], orientations[steps])

    def elements(self) -> Elements:
        """At every step, in the laboratory. This rank must hold all instants, with their loads."""
        steps, parts = zip(*self.frames(), strict=True)
        return Elements.joined(parts).take(np.argsort(np.concatenate(steps)))

    def _solver_results(self) -> dict[str, float]:
        results: dict[str, float] = {"steps": len(self.times)}
        if self.swimmer.fluid.cost.iterative:
            results["iterations"] = int(self.instants.iterations.max())
            results["residual"] = float(self.instants.residual.max())
        return results


@dataclass
class SolvedStroke:
    period: Period
    results: dict[str, Any]
    warnings: tuple[str, ...] = ()
