"""A mended recording of one animal."""

from dataclasses import dataclass, field

import numpy as np

from hpcswim.arrays import Array


@dataclass(frozen=True)
class Piece:
    """An unbroken stretch of a track, at evenly spaced times.

    The shape is the tangent angle theta(s) = sum of amplitudes[k - 1] P_k(2s - 1) for k >= 1, with s from 0 at
    the head to 1 at the tail. Where the body was and how it lay are kept apart, for comparison only.
    """

    times: Array  # seconds
    amplitudes: Array  # (frames, modes)
    rates: Array  # a second
    centroids: Array  # x + iy, in body lengths
    headings: Array  # the mean tangent angle
    phases: Array  # grow by 2 pi in each beat whose wave runs from head to tail
    beats: Array  # (beats, 2): when each whole beat starts and ends

    @property
    def forwards(self) -> Array:
        """Whether each beat's wave runs from head to tail."""
        start, end = np.interp(self.beats, self.times, self.phases).T
        return end > start

    def within(self, beats: Array) -> Array:
        """Whether each frame lies in one of these beats."""
        return np.searchsorted(beats.ravel(), self.times, side="right") % 2 == 1

    def part(self, start: int, stop: int) -> "Piece":
        """These frames, with the beats that lie wholly among them."""
        series = (self.times, self.amplitudes, self.rates, self.centroids, self.headings, self.phases)
        times, amplitudes, rates, centroids, headings, phases = (values[start:stop] for values in series)
        beats = self.beats[(self.beats[:, 0] >= times[0]) & (self.beats[:, 1] <= times[-1])]
        return Piece(times, amplitudes, rates, centroids, headings, phases, beats)


@dataclass(frozen=True)
class Animal:
    name: str
    status: str  # "ok", or why it cannot swim
    frames: int  # in the file
    repairs: dict[str, int]
    notes: list[str] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    head: str | None = None  # "first" or "last", in most of the file's frames
    length_mm: float | None = None

    @property
    def periods(self) -> Array:
        return np.concatenate([np.diff(piece.beats).ravel() for piece in self.pieces])

    @property
    def frequency_hz(self) -> float:
        """Over the beats of ordinary duration: one that holds a pause does not slow the rest."""
        periods = np.sort(self.periods)
        typical = periods[(len(periods) - 1) // 2]
        spread = 1.4826 * np.median(np.abs(periods - typical))
        return float(1 / periods[np.abs(periods - typical) <= max(5 * spread, 0.05 * typical)].mean())
