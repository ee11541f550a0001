"""The result that users hold."""

from functools import cached_property
from typing import Any

import numpy as np

from hpcswim.arrays import Array, as_pairs
from hpcswim.bodies.elements import Elements
from hpcswim.dynamics import stroke
from hpcswim.dynamics.period import Period
from hpcswim.errors import InputError

ARRAYS = ("centres", "angles", "velocities", "spins", "forces", "torques")
FIELDS = {"centres": "positions", "angles": "orientations"}


class Stroke:
    """One period of swimming. Its figures, such as `distance`, are attributes and also the dict `results`.

    `times`, `path`, `heading`, `centres`, `angles`, `velocities`, `spins`, `forces` and `torques` have a row
    for each time step, in the laboratory frame, in sphere radii and periods. docs/results.md defines them all.
    """

    distance: float
    pitch_deg: float
    work: float
    efficiency: float

    def __init__(self, period: Period, results: dict[str, Any], warnings: tuple[str, ...] = ()) -> None:
        self._period, self.results, self.warnings = period, results, warnings

    def __getattr__(self, name: str) -> Any:
        if name in ARRAYS:
            return getattr(self._frames, FIELDS.get(name, name))
        if name in self.__dict__.get("results", ()):
            return self.results[name]
        raise AttributeError(f"this stroke has no {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *ARRAYS, *self.results]

    def __repr__(self) -> str:
        figures = (f"{name}={self.results[name]:.6g}" for name in ("distance", "pitch_deg", "work", "efficiency"))
        return f"Stroke({', '.join(figures)})"

    @property
    def times(self) -> Array:
        return self._period.trajectory.times

    @property
    def path(self) -> Array:
        """The centroid at each step, and once more at the period's end."""
        return as_pairs(self._period.trajectory.path)

    @property
    def heading(self) -> Array:
        return self._period.trajectory.heading

    @property
    def radii(self) -> Array:
        return self._period.swimmer.body.radii.copy()

    @property
    def length(self) -> float:
        return self._period.swimmer.body.length

    def flow(self, points: Any, step: int = 0) -> tuple[Array, Array]:
        """The fluid's velocity and pressure at one time step. Points have two coordinates, or three."""
        if self._period.swimmer.fluid.continuous:
            raise InputError('resistive force theory has no flow field; use model.kind = "multipole"')
        if not isinstance(step, int | np.integer) or not -len(self.times) <= step < len(self.times):
            raise InputError(f"step = {step!r}, but it must be a whole number from 0 to {len(self.times) - 1}")
        planar = np.shape(points)[1:] == (2,)
        points = np.pad(points, ((0, 0), (0, 1))) if planar else points
        velocity, pressure = self._period.swimmer.fluid.flow(self._frames.take(step), points)
        return velocity[:, : 3 - planar], pressure

    @cached_property
    def _frames(self) -> Elements:
        return self._period.elements()


def run_stroke(*arguments: Any, **options: Any) -> Stroke:
    solved = stroke.run_stroke(*arguments, **options)
    return Stroke(solved.period, solved.results, solved.warnings)
