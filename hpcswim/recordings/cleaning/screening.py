"""Frames that cannot be trusted."""

import numpy as np

from hpcswim.arrays import Array, as_complex
from hpcswim.errors import InputError
from hpcswim.recordings.shapes import angles, chords, midlines

WIDEST_HOLE = 0.22  # of the body, if points are missing in it
LENGTH_JUMP = 0.04
POSITION_JUMP = 0.25  # of the body
NOT_THIS_BODY = 0.35
COIL_POINTS = 49


def extents(known: Array) -> tuple[Array, Array]:
    """Each frame's first known point, and one past its last."""
    return known.argmax(axis=1), known.shape[1] - known[:, ::-1].argmax(axis=1)


def incomplete(points: Array) -> Array:
    """Frames that lack an end, or too much of the middle for a curve to span."""
    known, steps = np.isfinite(points), chords(points)
    lengths = steps.sum(axis=1)
    holes = np.where(np.roll(known, 1, axis=1), 0, steps).max(axis=1) > WIDEST_HOLE * lengths
    first, stop = extents(known)
    whole = (first <= np.quantile(first, 0.1)) & (stop >= np.quantile(stop, 0.9))
    if whole.mean() < 0.3:  # the number of points changes freely
        return holes
    # Fewer points over the usual length are only a coarser midline.
    short = ~whole & (lengths < 0.97 * np.median(lengths[whole]))
    return holes | short if short.sum() > 0.5 * (~whole).sum() or short.mean() < 0.1 else holes


def length_jumps(lengths: Array) -> tuple[Array, Array]:
    """Frames whose length stands out from their neighbours', and those among them that cannot be the body."""
    from scipy.ndimage import median_filter

    change = np.abs(np.log(lengths / median_filter(lengths, min(101, len(lengths)), mode="reflect")))
    flicker = np.median(np.abs(np.diff(np.log(lengths))))
    return change > max(LENGTH_JUMP, 5 * flicker), change > NOT_THIS_BODY


def position_jumps(times: Array, centroids: Array, length: float) -> Array:
    """For each frame, a step from the one before that no animal takes, as when a stage moves; else zero."""
    steps, spans = np.diff(centroids), np.diff(times)
    impossible = abs(steps) > POSITION_JUMP * length + 5 * np.median(abs(steps) / spans) * spans
    return np.append(0, steps * impossible)


def touching(amplitudes: Array, radii: Array) -> Array:
    """Frames in which parts of the body, of these radii from head to tail, meet."""
    s = np.linspace(0, 1, COIL_POINTS)
    radius = np.interp(s, np.linspace(0, 1, len(radii)), radii)
    near, far = np.triu_indices(COIL_POINTS, 1)
    reach = radius[near] + radius[far] + 0.5 / COIL_POINTS
    # Parts that are close along the body always meet; a bend must bring others there.
    distant = s[far] - s[near] > np.maximum(1.6 * reach, 0.1)
    near, far, reach = near[distant], far[distant], reach[distant]
    touches = np.zeros(len(amplitudes), bool)
    bent = np.flatnonzero(np.ptp(angles(amplitudes, s), axis=1) > np.pi / 2)
    for block in np.array_split(bent, len(bent) // 500 + 1):
        curves = midlines(amplitudes[block], COIL_POINTS)
        touches[block] = (np.abs(curves[:, near] - curves[:, far]) < reach).any(axis=1)
    return touches


# Of the body's length. A swimmer's own amplitude is about 0.1, and a tracker's jitter 0.003.
PLANAR_WITHIN = 0.01


def flattened(points: Array, project: bool) -> tuple[Array, float]:
    """The points in their plane, and their root-mean-square departure from it, in body lengths."""
    points = np.where(np.abs(points).max(axis=-1, keepdims=True) < 1e100, points, np.nan)
    departure = 0.0
    if points.shape[-1] == 3 and np.isfinite(points).any():
        points, departure = _projected(points)
    if departure > PLANAR_WITHIN and not project:
        raise InputError(
            f"the beat is not planar: it departs from its best plane by {departure:.1%} of the body's length "
            f"(root mean square; the limit is {PLANAR_WITHIN:.0%}); set gait.project = true to swim its projection"
        )
    return as_complex(points), departure


def _projected(points: Array) -> tuple[Array, float]:
    """Each frame is centred first, so that a swimmer may drift in depth."""
    masked = np.ma.masked_invalid(points)
    centred = (masked - masked.mean(axis=1, keepdims=True)).compressed().reshape(-1, 3)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    normal = axes[:, 0] * (1 if axes[2, 0] >= 0 else -1)
    # The camera's own x is kept as far as possible.
    across = np.eye(3)[0 if abs(normal[0]) < 0.9 else 1]
    x = across - (across @ normal) * normal
    x /= np.linalg.norm(x)
    lengths = np.nansum(np.linalg.norm(np.diff(points, axis=1), axis=-1), axis=1)
    length = np.median(lengths[lengths > 0]) if lengths.any() else np.inf
    return points @ np.column_stack([x, np.cross(normal, x)]), float(np.sqrt(abs(variances[0])) / length)
