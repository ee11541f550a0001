"""Tangent angles or curvatures along the body, as flagellar beats are kept, to points on the midline."""

import re
from dataclasses import dataclass

import numpy as np

from hpcswim.arrays import Array, as_pairs
from hpcswim.recordings.track import Quantity, Track

WORDS: dict[Quantity, str] = {
    "curvature": "curvatures?|curv|kappas?|\N{GREEK SMALL LETTER KAPPA}",
    "angle": "(?:tangent[ _-]?)?angles?|tangents?|psi|theta|phi|[\u03c8\u03b8\u03c6]",
}
USUAL_BENDS = (0.1, 2 * np.pi + 0.5)  # the range of the angle along a beating body, in radians
WIDEST_HOLE = 0.22  # of the body


def quantity_in(name: str) -> Quantity | None:
    """What the name of an array or a file says that it holds."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name).lower()
    return next((quantity for quantity, known in WORDS.items() if re.search(rf"\b({known})\b", words)), None)


@dataclass(frozen=True)
class Profiles:
    """One animal's angles or curvatures, shaped (frames, samples)."""

    values: Array
    quantity: Quantity
    arcs: Array | None = None  # each sample's arc length, for all frames or for each
    unit: str = ""  # of the angle: "deg", "rad", or not stated

    def track(self, name: str, times: Array, timed: bool, unit_mm: float | None, notes: tuple[str, ...] = ()) -> Track:
        values = np.where(np.isfinite(self.values), self.values, np.nan)
        count = values.shape[1]
        arcs = (np.arange(count) + 0.5) / max(1, count) if self.arcs is None else self.arcs
        arcs = np.broadcast_to(arcs, values.shape)
        if self.unit == "deg" or (self.quantity == "angle" and not self.unit and _range(values) > USUAL_BENDS[1]):
            values = np.radians(values)
        points = np.full((len(values), count + 1), np.nan, complex)
        known = np.isfinite(values) & np.isfinite(arcs)
        # Frames that are sampled alike are integrated together.
        alike: dict[bytes, list[int]] = {}
        for frame in np.flatnonzero(known.sum(axis=1) >= 4).tolist():
            alike.setdefault(np.where(known[frame], arcs[frame], np.inf).tobytes(), []).append(frame)
        for frames in alike.values():
            samples = np.flatnonzero(known[frames[0]])
            s, first, last = arcs[frames[0], samples], samples[0], samples[-1]
            steps = np.diff(s) * np.sign(s[-1] - s[0])
            if (steps > 0).all() and steps[np.diff(samples) > 1].max(initial=0) < WIDEST_HOLE * np.ptp(s):
                curves = _midlines(values[frames][:, samples], s, self.quantity, last - first + 1)
                points[frames, first : last + 2] = curves
        if self.quantity == "curvature":
            notes += self._doubts(points)
        absent = f"the file holds {self.quantity}s, and no positions"
        return Track(name, times, as_pairs(points), timed, unit_mm, notes=notes, no_positions=absent)

    def _doubts(self, points: Array) -> tuple[str, ...]:
        """A curvature means nothing without the length that its unit refers to."""
        turns = np.angle(np.diff(points[:, 1:]) / np.diff(points[:, :-1]))
        bend = _range(np.nancumsum(turns, axis=1))
        if self.arcs is None:
            return ("with no arc length s, the curvature was taken to be times the body's length; add s if it is not",)
        if not USUAL_BENDS[0] < bend < USUAL_BENDS[1]:
            return (f"the body bends by {bend:.2g} radians; are the curvature and s in the same unit of length?",)
        return ()


def _range(values: Array) -> float:
    """The usual range of a frame's values."""
    filled = values[np.isfinite(values).any(axis=1)]
    return float(np.median(np.nanmax(filled, axis=1) - np.nanmin(filled, axis=1))) if len(filled) else 0.0


def _midlines(values: Array, s: Array, quantity: Quantity, segments: int) -> Array:
    """Points x + iy of d(x + iy)/ds = exp(i angle), where d(angle)/ds is the curvature."""
    from scipy.interpolate import CubicSpline

    if s[0] > s[-1]:
        values, s = values[:, ::-1], s[::-1]
    # An angle is that of a segment, so the body reaches half a step beyond the end samples.
    # A curvature is that at a point. An s from 0 to 1 states where the ends are.
    step = s[1] - s[0]
    if s[0] == 0 and (quantity == "curvature" or s[-1] == 1):
        margin = 0.0
    else:
        margin = s[0] if quantity == "curvature" and 0 < s[0] < 1.01 * step else step / 2
    along = (s - s[0] + margin) / (length := s[-1] - s[0] + 2 * margin)
    values = np.unwrap(values) if quantity == "angle" else values * length
    if np.diff(along).min() < 1e-9 or not np.abs(values).max() < 1e100:
        return np.full((len(values), segments + 1), np.nan)
    spline = CubicSpline(along, values, axis=1)
    angle = spline if quantity == "angle" else spline.antiderivative()
    fine = 4
    steps = np.exp(1j * angle((np.arange(fine * segments) + 0.5) / (fine * segments))) * length / (fine * segments)
    return np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))[:, ::fine]
