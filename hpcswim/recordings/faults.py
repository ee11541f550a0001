"""Frames that cannot be trusted."""

import numpy as np

from hpcswim.arrays import Array
from hpcswim.recordings.shapes import angles, chords, midlines

WIDEST_HOLE = 0.22  # of the body, if points are missing in it
LENGTH_JUMP = 0.04
POSITION_JUMP = 0.25  # of the body
NOT_THIS_BODY = 0.35
COIL_POINTS = 49


def runs(mask: Array) -> Array:
    """The start and the stop of each run of True, shaped (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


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
