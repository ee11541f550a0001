"""The tangent's angle as a user's own function of arc and time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.gaits.bending import Bending

STEP = 2e-4  # of the five-point differences, whose error is then near 1e-11 for a few waves
MAX_DETAIL = 1e4


class Function(Bending):
    def __init__(self, function: Callable[[Any, Any], Any]) -> None:
        try:
            np.broadcast_to(function(np.zeros((2, 3)), np.zeros((2, 3))), (2, 3))
        except (TypeError, ValueError):  # written for plain numbers
            function = np.vectorize(function, otypes=[float])
        self._function = function
        s, times = np.tile(np.linspace(0, 1, 257), (8, 1)), np.arange(8) / 8 + 0.03
        angles = self.angle(s, times)
        if np.ptp(self.angle(s, times + 1) - angles, axis=1).max() > 1e-6:
            raise InputError("gait.angle(s, t) does not repeat when t grows by 1; give t in periods, not radians")
        bends = np.diff(angles) * 256
        self._detail = float(abs(bends).max() + abs(np.diff(bends)).max() * 256 / max(abs(bends).max(), 1e-9))
        if self._detail > MAX_DETAIL:
            raise InputError(f"gait.angle(s, t) bends by more than {MAX_DETAIL:g} radians a length; is s from 0 to 1?")
        shapes = np.diff(
            self.angle(np.tile(s[0, ::37], (1009, 1)), np.arange(1009) / 1009)
        )  # a prime hides no harmonic
        spectrum = abs(np.fft.rfft(shapes, axis=0))[1:].max(axis=1)
        self.fastest = 1 + int(np.flatnonzero(spectrum > 1e-3 * spectrum.max() + 1e-9).max(initial=0))

    @property
    def detail(self) -> float:
        return self._detail

    def angle(self, s: Array, times: Array) -> Array:
        # Beyond its ends the curve continues by point reflection, which keeps the curvature continuous.
        end = s.clip(0, 1)
        if (end == s).all():
            return self._call(s, times)
        return 2 * self._call(end, times) - self._call((2 * end - s).clip(0, 1), times)

    def angle_rate(self, s: Array, times: Array) -> Array:
        return _derivative(lambda step: self.angle(s, times + step))

    def curvature(self, s: Array, times: Array) -> Array:
        return _derivative(lambda step: self.angle(s + step, times))

    def _call(self, s: Array, times: Array) -> Array:
        angles = np.broadcast_to(self._function(s, np.broadcast_to(times[:, None], s.shape)), s.shape)
        if angles.dtype.kind not in "fiu" or not np.isfinite(angles).all():
            raise InputError("gait.angle(s, t) must return finite real angles for s from 0 to 1")
        return angles.astype(float)


def _derivative(at: Callable[[float], Array]) -> Array:
    return (8 * (at(STEP) - at(-STEP)) - (at(2 * STEP) - at(-2 * STEP))) / (12 * STEP)
