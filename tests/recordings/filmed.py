"""Swimmers with known answers, and the damage that trackers do. Moved by a drag law written for the tests."""

from dataclasses import dataclass

import numpy as np

from hpcswim.recordings import shapes
from hpcswim.recordings.cleaning.repair import repair
from hpcswim.recordings.track import Options, Track

RADII = np.full(12, 1 / 24.22)
FINE = 241


def drift(curves):
    """Centroids and headings of force-free curves, (frames, points) about their centroids, at a drag ratio of 2."""
    middle, moved = (curves[1:] + curves[:-1]) / 2, np.diff(curves, axis=0)
    tangent = np.diff(middle, axis=1)
    tangent /= np.abs(tangent)
    middle, moved = ((each[:, 1:] + each[:, :-1]) / 2 for each in (middle, moved))
    motions = np.stack([middle * 0 + 1, middle * 0 + 1j, 1j * middle, moved], axis=1) / tangent[:, None]
    power = motions.real @ motions.real.swapaxes(1, 2) + 2 * motions.imag @ motions.imag.swapaxes(1, 2)
    x, y, turn = np.linalg.solve(power[:, :3, :3], -power[:, :3, 3:])[..., 0].T
    headings = np.r_[0, np.cumsum(turn)]
    return np.r_[0, np.cumsum((x + 1j * y) * np.exp(1j * (headings[:-1] + turn / 2)))], headings


@dataclass(frozen=True)
class Swimmer:
    """Curvature (head + (tail - head) s) cos(ks - phase) + bias."""

    head: float = 7
    tail: float = 4
    wavenumber: float = 5.5
    bias: float = 0
    frequency: float = 1.7

    def curves(self, phases, extra_bias=0):
        s = (np.arange(FINE - 1) + 0.5) / (FINE - 1)
        wave = (self.head + (self.tail - self.head) * s) * np.cos(self.wavenumber * s - phases[:, None])
        theta = np.cumsum(wave + self.bias + np.reshape(extra_bias, (-1, 1)), axis=1) / (FINE - 1)
        steps = np.exp(1j * (theta - theta.mean(axis=1, keepdims=True))) / (FINE - 1)
        curves = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
        return curves - curves.mean(axis=1, keepdims=True)

    @property
    def distance(self):
        return abs(drift(self.curves(np.linspace(0, 2 * np.pi, 201))[:, ::6])[0][-1])

    def film(self, beats=8, frames_a_beat=20.3, points=21, phase=None, bias=None):
        """Times and points. `phase` and `bias` are functions of the time in beats."""
        clock = np.arange(4 * int(beats * frames_a_beat)) / (4 * frames_a_beat)
        curves = self.curves(2 * np.pi * (phase(clock) if phase else clock), bias(clock) if bias else 0)
        centroids, headings = drift(curves[:, ::6])
        placed = (curves * np.exp(1j * (headings + 0.4))[:, None] + centroids[:, None] * np.exp(0.4j))[::4]
        where = np.linspace(0, FINE - 1, points) if np.isscalar(points) else np.asarray(points) * (FINE - 1)
        return clock[::4] / self.frequency, np.array([np.interp(where, np.arange(FINE), c) for c in placed]) + 3 + 2j


def jittered(points, size, random):
    return points + size * (random.normal(size=points.shape) + 1j * random.normal(size=points.shape))


def swapped(points, random):
    mask = np.convolve(random.random(len(points)) < 0.04, np.ones(5), "same") > 0
    return np.where(mask[:, None], points[:, ::-1], points)


def as_xy(points):
    return np.stack([points.real, points.imag], axis=-1)


def repaired(times, points, radii=RADII, **options):
    with np.errstate(all="ignore"):
        return repair(Track("1", times, as_xy(points), timed=True), Options(**options), radii)


def predicted(animal):
    """The mean distance a beat that the tests' own drag law gives for the repaired shapes."""
    from scipy.interpolate import CubicSpline

    distances = []
    for piece in animal.pieces:
        times = np.linspace(piece.times[0], piece.times[-1], 4 * len(piece.times))
        path = drift(shapes.midlines(CubicSpline(piece.times, piece.amplitudes)(times), 41))[0]
        distances += list(np.abs(np.diff(np.interp(piece.beats, times, path))).ravel())
    return np.mean(distances)
