"""Gaits given by the tangent's angle along a curve of the body's length.

Everything here also takes complex angles, from which the optimiser reads exact derivatives.
"""

from abc import ABC, abstractmethod

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.body import Body
from hpcswim.bodies.elements import Poses
from hpcswim.gaits.quadrature import gauss, panels, running_integral

STEEPEST = 0.1  # the least cosine between a chord and the curve


class Bending(ABC):
    """The body frame follows the mean angle. The arc s runs from 0 at the head to 1 at the tail."""

    mirrored = reversible = False
    wavenumber: float | None = None
    fastest = 1

    @abstractmethod
    def angle(self, s: Array, times: Array) -> Array:
        """In radians. `s` is shaped (instants, points), and may stray a little beyond the ends."""

    @abstractmethod
    def angle_rate(self, s: Array, times: Array) -> Array: ...

    @abstractmethod
    def curvature(self, s: Array, times: Array) -> Array:
        """The derivative of the angle with respect to s."""

    @property
    @abstractmethod
    def detail(self) -> float:
        """About how many radians the angle, or the phase of its wave, runs through along the body."""

    def curve(self, body: Body, times: Array) -> Poses:
        s, weights = self._points(times)
        angles, spins = self.angle(s, times), self.angle_rate(s, times)
        angles, spins = angles - (angles @ weights)[:, None], spins - (spins @ weights)[:, None]
        cosine, sine = np.cos(angles), np.sin(angles)
        lines = -body.length * running_integral(np.stack([cosine, sine, -sine * spins, cosine * spins]))
        x, y, u, v = lines - (lines @ weights)[..., None]
        sizes = np.broadcast_to(body.length * weights, s.shape)
        return Poses(np.stack([x, y, angles], axis=-1), np.stack([u, v, spins], axis=-1), sizes)

    def chain(self, body: Body, times: Array) -> Poses:
        s, weights = self._points(times)
        mean, mean_rate = ((self.angle(s, times) @ weights)[:, None], (self.angle_rate(s, times) @ weights)[:, None])
        links = body.links / body.length
        nodes, weights = gauss(min(64, 5 + int(2 * self.detail * links.max())))
        ends = np.r_[0, np.cumsum(links)] + body.radii[0] / body.length
        s, settled = np.tile(ends, (len(times), 1)) + 0 * mean, np.zeros(len(times), bool)
        with np.errstate(all="ignore"):
            for attempt in range(30):
                arcs = np.diff(s)[..., None]
                inner = (s[:, :-1, None] + arcs * nodes).reshape(len(times), -1)
                within, angles = self.angle(inner, times) - mean, self.angle(s, times) - mean
                cosine, sine = (part(within).reshape(*arcs.shape[:2], -1) * arcs for part in (np.cos, np.sin))
                chords = np.stack([cosine @ weights, sine @ weights])
                lengths, tangents = (np.sqrt((chords**2).sum(axis=0)), np.stack([np.cos(angles), np.sin(angles)]))
                slants = [(chords * part).sum(axis=0) / lengths for part in (tangents[..., :-1], tangents[..., 1:])]
                if settled.all() or attempt == 29:
                    break
                step = _slide(links - lengths, *slants)
                settled = abs(step.real).max(axis=1) < 1e-7 * links.min()
                s = s + np.where(np.isfinite(step) & (abs(step.real) < 1), step, 0)
            turning = (self.angle_rate(inner, times) - mean_rate).reshape(cosine.shape)
            swings = np.stack([-(sine * turning) @ weights, (cosine * turning) @ weights])
            slides = _slide(-(chords * swings).sum(axis=0) / lengths, *slants)
            x, y = _joined(chords, body.length)
            u, v = _joined(swings + np.diff(tangents * slides), body.length)
            spins = self.angle_rate(s, times) - mean_rate + self.curvature(s, times) * slides
        places = np.stack([x, y, angles], axis=-1)
        places[~(settled & (np.minimum(slants[0].real, slants[1].real).min(axis=1) > STEEPEST))] = np.nan
        return Poses(places, np.stack([u, v, spins], axis=-1), np.broadcast_to(body.radii, s.shape))

    def _points(self, times: Array) -> tuple[Array, Array]:
        nodes, weights = panels(3 + int(self.detail / 2))
        return np.broadcast_to(nodes, (len(times), len(nodes))), weights


def _slide(growth: Array, behind: Array, ahead: Array) -> Array:
    """Moves along the curve that lengthen each chord by `growth`, and keep the chain centred on it.

    Solves ahead[i] step[i + 1] - behind[i] step[i] = growth[i] with step[0] + step[-1] = 0.
    """
    carried = np.cumprod(behind / ahead, axis=1)
    sums = np.cumsum(growth / (ahead * carried), axis=1)
    first = -(carried * sums)[:, -1:] / (1 + carried[:, -1:])
    return np.hstack([first, carried * (first + sums)])


def _joined(chords: Array, length: float) -> Array:
    """Points joined by `chords` from the head backwards, about their mean."""
    points = -length * np.concatenate([np.zeros_like(chords[..., :1]), np.cumsum(chords, axis=-1)], axis=-1)
    return points - points.mean(axis=-1, keepdims=True)
