"""Midlines that were recorded in space, as a gait.

A shape is two angles along the body, the integrals of its normal and its binormal curvature, each a sum of Legendre
modes a_k P_k(2s - 1) for k from 1. For a flat shape the first is the tangent's angle, as in `Modes`.

A midline does not show how the body is turned about its own tangent. The frame is taken not to twist, and to have its
normal in the plane in which the shape bends most, so that a beat which keeps its plane in the body is told from a
roll of the whole. A perfectly round helical wave has no such plane: it looks the same as a rigid helix that rolls.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hpcswim.arrays import Array
from hpcswim.gaits.rotations import rotation, rotation_between
from hpcswim.gaits.space import BendingInSpace, Bends

FINE = 200  # pieces of a midline, over which the frame is carried


class RecordedShapes(NamedTuple):
    amplitudes: Array  # (frames, modes, 2)
    orientations: Array  # (frames, 3, 3): the axes of the gait's body frame, in the recording's coordinates
    roundness: Array  # (frames,): 0 for a flat shape, and 1 for one that bends alike in all planes


class FramesInSpace(BendingInSpace):
    """A gait whose times are the frames' numbers. The rates of its `RecordedShapes.amplitudes` are in seconds."""

    def __init__(self, amplitudes: Array, rates: Array) -> None:
        self.amplitudes, self.rates = amplitudes, rates

    @property
    def panel_count(self) -> int:
        return 8 + self.amplitudes.shape[1]

    def bends(self, s: Array, times: Array) -> Bends:
        return _curvatures(self.amplitudes[times], s)

    def bend_rates(self, s: Array, times: Array) -> Bends:
        return _curvatures(self.rates[times], s)


def shapes_of(midlines: Array, modes: int) -> RecordedShapes:
    """From successive midlines shaped (frames, points, 3), head first, at equal arcs and without gaps."""
    from scipy.interpolate import CubicSpline

    s = np.linspace(0, 1, FINE + 1)
    tangents = -CubicSpline(np.linspace(0, 1, midlines.shape[1]), midlines, axis=1)(s, 1)
    tangents /= np.linalg.norm(tangents, axis=-1, keepdims=True)
    frames = _untwisted(tangents)
    # Each piece's turn in its own frame, about the binormal + i about the normal.
    _, about_normal, about_binormal = np.einsum("fiab,fia->bfi", frames[:, 1:], _turns(tangents))
    angles = np.cumsum(np.pad(about_binormal + 1j * about_normal, ((0, 0), (1, 0))), axis=1)
    series = legendre.legfit(2 * s - 1, angles.T, modes)[1:].T
    weights = 1 / (2 * np.arange(1, modes + 1) + 1)  # the mean square of each mode
    moment = series**2 @ weights
    # Turning the normal by some angle about the tangent multiplies the series by exp(i angle).
    plane = np.unwrap(np.angle(moment) + 2 * _drift(frames[:, FINE // 2])) / 2 - _drift(frames[:, FINE // 2])
    series = series * np.exp(-1j * plane)[:, None]
    lean = legendre.legval(0, np.pad(series, ((0, 0), (1, 0))).T)
    middle = frames[:, FINE // 2] @ rotation(np.outer(-plane, [1, 0, 0]))
    return RecordedShapes(
        np.stack([series.real, series.imag], axis=-1),
        middle @ rotation(-np.c_[np.zeros(len(lean)), lean.imag, lean.real]),
        1 - abs(moment) / np.maximum(abs(series) ** 2 @ weights, 1e-300),
    )


def _turns(tangents: Array) -> Array:
    """The rotation vectors from each tangent to the next."""
    cross = np.cross(tangents[:, :-1], tangents[:, 1:])
    angles = np.arctan2(np.linalg.norm(cross, axis=-1), (tangents[:, :-1] * tangents[:, 1:]).sum(axis=-1))
    return cross / np.sinc(angles / np.pi)[..., None]


def _untwisted(tangents: Array) -> Array:
    """Frames along each midline that turn no more than its tangent makes them. The normal at the head is arbitrary."""
    first = tangents[:, 0]
    normal = np.cross(first, np.eye(3)[abs(first).argmin(axis=1)])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    frames = [np.stack([first, normal, np.cross(first, normal)], axis=-1)]
    for turn in rotation(_turns(tangents)).swapaxes(0, 1):
        frames.append(turn @ frames[-1])
    return np.stack(frames, axis=1)


def _drift(frames: Array) -> Array:
    """The angle by which the arbitrary normal has turned about the tangent, from the first frame to each."""
    carried = rotation_between(frames[:-1, :, 0], frames[1:, :, 0]) @ frames[:-1]
    _, cosine, sine = np.einsum("fab,fa->bf", carried, frames[1:, :, 1])
    return -np.r_[0, np.cumsum(np.arctan2(sine, cosine))]


def _curvatures(amplitudes: Array, s: Array) -> Bends:
    series = legendre.legder(np.pad(amplitudes, ((0, 0), (1, 0), (0, 0))).transpose(1, 2, 0), scl=2)
    normal, binormal = legendre.legval(2 * s - 1, series[..., None], tensor=False)
    return Bends(normal, binormal)
