"""Points in a plane, as complex numbers with y up."""

import numpy as np

from hpcswim.arrays import Array, as_complex
from hpcswim.errors import InputError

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
