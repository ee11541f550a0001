"""Recorded shapes, frame by frame: their velocities on many ranks, and the path and the beats that follow."""

from dataclasses import dataclass

import numpy as np

from hpcswim.arrays import Array, as_complex
from hpcswim.dynamics.integrator import Monitor, solve_instants
from hpcswim.dynamics.swimmer import Instants, Swimmer
from hpcswim.errors import OverlapError
from hpcswim.parallel.comm import Comm

SAMPLES_A_BEAT = 128  # for extremes and means


def solve_frames(swimmer: Swimmer, count: int, comm: Comm, monitor: Monitor) -> Instants:
    """Every frame, in order, on rank 0, and none elsewhere. Collective.

    A frame whose shape the chain cannot take is NaN. Those that the monitor recalls are not solved again.
    """
    tolerant = _Tolerant(swimmer.body, swimmer.gait, swimmer.fluid, swimmer.axial)
    solved = [Instants.unsolved(np.arange(0), swimmer.gait.planar), *monitor.recall(swimmer, comm)]
    known = np.concatenate(comm.allgather(np.concatenate([instants.times for instants in solved])))
    solved += solve_instants(tolerant, np.setdiff1d(np.arange(count), known), comm, monitor)
    frames = Instants.joined([instants for part in comm.gather(solved) for instants in part] or solved[:1])
    return frames.take(np.unique(frames.times, return_index=True)[1])


class _Tolerant(Swimmer):
    """One impossible shape splits the track, and does not end the run."""

    def solve(self, times: Array, comm: Comm, loads: bool = False) -> Instants:
        try:
            return super().solve(times, comm)
        except OverlapError:
            if len(times) == 1:
                return Instants.unsolved(times, self.gait.planar)
            return Instants.joined([self.solve(half, comm) for half in np.array_split(times, 2)])


@dataclass(frozen=True)
class Course:
    """A centroid, x + iy in body lengths, and the direction in which the head points, at a series of times."""

    times: Array
    positions: Array
    headings: Array

    def placed_like(self, other: "Course") -> "Course":
        """Starting where the other starts, and pointing the same way."""
        turn = other.headings[0] - self.headings[0]
        moved = (self.positions - self.positions[0]) * np.exp(1j * turn)
        return Course(self.times, other.positions[0] + moved, self.headings + turn)

    def displacements(self, beats: Array) -> Array:
        """Over each beat, with x along the body's mean heading in that beat."""
        moved = np.diff(_at(beats, self.times, self.positions))[:, 0]
        return moved * np.exp(-1j * self._headings_in(beats).mean(axis=1))

    def turns(self, beats: Array) -> Array:
        return np.diff(_at(beats, self.times, self.headings))[:, 0]

    def pitches(self, beats: Array) -> Array:
        """The range of the heading in each beat, its steady turning aside."""
        headings = self._headings_in(beats)
        return np.ptp(headings - np.linspace(headings[:, 0], headings[:, -1], SAMPLES_A_BEAT, axis=1), axis=1)

    def _headings_in(self, beats: Array) -> Array:
        return _at(np.linspace(beats[:, 0], beats[:, 1], SAMPLES_A_BEAT, axis=1), self.times, self.headings)


def course_of(times: Array, velocity: Array, spin: Array, length: float) -> Course:
    """The velocity is in the body's frame, and `length` is the body's in its units."""
    headings = integral(times, spin, times)
    moving = as_complex(velocity) * np.exp(1j * headings) / length
    return Course(times, integral(times, moving, times), headings)


def integral(times: Array, values: Array, until: Array) -> Array:
    from scipy.interpolate import CubicSpline

    return CubicSpline(times, values).antiderivative()(until)


def _at(wanted: Array, times: Array, values: Array) -> Array:
    from scipy.interpolate import CubicSpline

    return CubicSpline(times, values)(wanted)
