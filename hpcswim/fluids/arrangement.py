"""Checks on spheres that a user arranged, and the plane in which they may lie."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.limits import MAX_SPHERES

LARGEST = 1e100
ROUNDING = 1e-12


def vectors(name: str, value: Any, count: int | None = None, used: Array | None = None) -> Array:
    """`value` as finite rows of three. Rows that are not `used` become zero, whatever they held."""
    array = _numbers(name, value)
    if array.ndim != 2 or array.shape[1] != 3 or count not in (None, len(array)):
        raise InputError(f"{name} has shape {array.shape}, but must have shape ({count or 'N'}, 3)")
    array = array if used is None else np.where(used[:, None], array, 0.0)
    for row in np.flatnonzero(~(abs(array) < LARGEST).all(axis=1)):
        raise InputError(f"{name}[{row}] is {array[row].tolist()}, but must be finite")
    return array


def balls_of(centres: Any, radii: Any) -> Array:
    """Rows (x, y, z, radius) of spheres that do not overlap."""
    centres, radii = vectors("centres", centres), _numbers("radii", radii)
    if not 1 <= len(centres) <= MAX_SPHERES:
        raise InputError(f"centres holds {len(centres):,} spheres, but must hold from 1 to {MAX_SPHERES:,}")
    if radii.shape not in ((), (len(centres),)):
        raise InputError(f"radii has shape {radii.shape}, but must be one number or have shape ({len(centres)},)")
    radii = np.broadcast_to(radii, len(centres))
    for row in np.flatnonzero(~((radii > 1 / LARGEST) & (radii < LARGEST))):
        raise InputError(f"radii[{row}] is {radii[row]}, but must be finite and above 0")
    _refuse_overlap(centres, radii)
    return np.column_stack([centres, radii])


def plane_of(centres: Array, translations: Array, rotations: Array) -> Array | None:
    """Axes, as rows, whose x and y span the centres and translations, with all rotations about z; or None."""
    parts = [centres - centres[0], translations, np.cross(rotations[:, None], np.eye(3)).reshape(-1, 3)]
    rows = np.vstack([part / abs(part).max() for part in parts if part.any()] + [np.zeros((1, 3))])
    if not rows[:, 2].any():
        return np.eye(3)
    normal, second, _ = np.linalg.eigh(rows.T @ rows)[1].T
    return np.array([np.cross(second, normal), second, normal]) if abs(rows @ normal).max() < ROUNDING else None


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; give an array") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array.astype(float, copy=False)


def _refuse_overlap(centres: Array, radii: Array) -> None:
    def refuse_among(first: Array, second: Array) -> None:
        distances = np.linalg.norm(centres[first] - centres[second], axis=1)
        for pair in np.flatnonzero((first != second) & (distances < (radii[first] + radii[second]) * (1 - ROUNDING))):
            i, j = sorted((first[pair], second[pair]))
            raise InputError(
                f"spheres {i} and {j} (rows of centres) {'overlap' if distances[pair] else 'coincide'}: their centres "
                f"are {distances[pair]:.6g} apart and their radii add up to {radii[i] + radii[j]:.6g}; move them apart"
            )

    # Each test bounds the work of the next: a tree is slow on equal points, and a ball may hold a whole heap.
    order, everyone = np.lexsort(centres.T), np.arange(len(centres))
    refuse_among(order[:-1], order[1:])
    if len(centres) > 1:
        tree = cKDTree(centres)
        refuse_among(everyone, tree.query(centres, k=2)[1][:, 1])
        if np.ptp(radii):  # then a sphere may overlap one that is not its nearest
            near = tree.query_ball_point(centres, 2 * radii)
            refuse_among(np.repeat(everyone, [len(found) for found in near]), np.concatenate(near))
