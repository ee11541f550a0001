"""Midlines among the named arrays of a MAT, NPY or HDF5 file. Arrays are read only once chosen."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.recordings.parsing import limits
from hpcswim.recordings.track import Options, Track, padded

X_NAME = re.compile(r"(.*[/_]|)([xX])((?:s|_[^/{]*)?(?:\{\d+\})?)")
TIMES = ("t", "time", "times", "time_s", "timestamps")
FRAME_NUMBERS = ("frame", "frames", "frame_number")
RATES = ("fps", "frame_rate", "framerate")
MIDLINE_WORDS = re.compile("skel|midline|cent(re|er)_?line|spine", re.IGNORECASE)


def tracks(arrays: Mapping[str, Any], options: Options) -> Iterator[Track]:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc" and array.size}
    by_lower_name = {name.lower(): array for name, array in numeric.items()}
    chosen = _choose(_candidates(numeric), options.variable, arrays)
    for position, (name, parts) in enumerate(chosen.items(), 1):
        limits.check(parts[0].size, 3 * limits.POINTS, f"numbers in {name}")
        animals = _animals(_coordinates_last(parts))
        cell = re.search(r"\{(\d+)\}", name)
        label = cell[1] if cell else name.rpartition("/")[0] if len(chosen) > 1 else str(position)
        for number, points in enumerate(animals, 1):
            points, times, timed = _in_time(points, name, by_lower_name, options)
            yield Track(str(number) if len(animals) > 1 else label, times, points, timed)


def frames_in_cells(cells: list[Any]) -> Array | None:
    """One array from cells that each hold a single frame, as a vector or a list of points; else None."""
    filled = [cell for cell in cells if np.size(cell)]
    if len(filled) < 2 or not all(
        isinstance(cell, np.ndarray) and cell.dtype.kind in "iuf" and cell.ndim == 2 for cell in filled
    ):
        return None
    widths = {min(cell.shape) for cell in filled}
    if len(widths) > 1 or (width := widths.pop()) > 3:
        return None
    rows = [c.T if np.size(c) and len(c) != width else c if np.size(c) else np.empty((width, 0)) for c in cells]
    if len(filled) * 4 < len(cells):  # the few animals left in a larger study, each with a series in time
        return None
    frames = np.stack([padded([row[axis] for row in rows]) for axis in range(width)], axis=-1)
    return frames[..., 0] if width == 1 else frames


def _candidates(arrays: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Arrays with an axis of coordinates, and arrays named x with their y and z."""
    found = {}
    for name, array in arrays.items():
        if (x := X_NAME.fullmatch(name)) and array.ndim in (2, 3) and sorted(array.shape)[-2] > 1:
            names = [x[1] + letter + x[3] for letter in ("xyz" if x[2] == "x" else "XYZ")]
            if names[1] in arrays:
                found[name] = [arrays[each] for each in names if each in arrays]
                if any(part.shape != array.shape for part in found[name]):
                    raise InputError(f"{name} and its y or z differ in shape; save them as (frames, points)")
        elif array.ndim == 2 if array.dtype.kind == "c" else array.ndim in (3, 4) and {2, 3} & {*array.shape}:
            found[name] = [array]
    return found


def _choose(found: dict[str, list[Any]], wanted: str | None, arrays: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Arrays of one name in several cells or groups are several animals; other names need a choice."""

    def kind(name: str) -> str:
        return re.sub(r"\{\d+\}", "", name).rpartition("/")[2]

    listing = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:8]) or "no arrays"
    if wanted is not None:
        found = {name: parts for name, parts in found.items() if wanted.strip("/") in (name, kind(name))}
    elif len({*map(kind, found)}) > 1:
        found = {name: parts for name, parts in found.items() if MIDLINE_WORDS.search(name)} or found
    if not found:
        raise InputError(
            f"holds no midlines{f' named {wanted!r}' if wanted else ''}, only {listing}; save an array "
            "shaped (frames, points, 2), or x and y shaped (frames, points)"
        )
    if len(kinds := sorted({*map(kind, found)})) > 1:
        raise InputError(f"several arrays could be the midlines ({', '.join(kinds[:8])}); set gait.variable")
    return found


def _coordinates_last(parts: list[Any]) -> Array:
    values = [np.asarray(part[()]) for part in parts]
    if values[0].dtype.kind == "c":
        values = [values[0].real, values[0].imag]
    if len(values) > 1:
        return np.stack([value.real for value in values], axis=-1).astype(float)
    shape = values[0].shape
    axis = max(range(len(shape)), key=lambda axis: (shape[axis] == 2, shape[axis] == 3, axis))
    return np.moveaxis(values[0], -1 if shape[-1] in (2, 3) else axis, -1).astype(float)


def _animals(points: Array) -> Array:
    """A further axis, the shortest, counts the animals."""
    animals = points[None] if points.ndim == 3 else np.moveaxis(points, int(np.argmin(points.shape[:3])), 0)
    limits.check(len(animals), limits.MEMBERS, "animals")
    return animals


def _beside(name: str, keys: tuple[str, ...], arrays: Mapping[str, Any], sizes: tuple[int, ...]) -> Array | None:
    """A list of one of these sizes, from the same cell or group as the midlines, or from the top."""
    group, slash, leaf = name.lower().rpartition("/")
    cell = "".join(leaf.partition("{")[1:])
    for key in [*(group + slash + key + cell for key in keys), *keys]:
        array = arrays.get(key)
        if array is not None and array.size in sizes and array.size == max(array.shape, default=1):
            return np.ravel(array[()]).real.astype(float)
    return None


def _in_time(points: Array, name: str, arrays: Mapping[str, Any], options: Options) -> tuple[Array, Array, bool]:
    """The points with the frames first, their times, and whether those are in seconds."""
    seconds = _beside(name, TIMES, arrays, points.shape[:2])
    clock = seconds if seconds is not None else _beside(name, FRAME_NUMBERS, arrays, points.shape[:2])
    axis = options.frame_axis
    if axis is None and clock is not None and points.shape[0] != points.shape[1]:
        axis = points.shape.index(len(clock))
    points = np.moveaxis(points, _frame_axis(points, name) if axis is None else axis, 0)
    limits.check_track(*points.shape[:2])
    if clock is None or len(clock) != len(points):
        clock = np.arange(float(len(points)))
    elif clock is seconds and not counts_frames(clock):
        return points, clock, True
    rate = _beside(name, RATES, arrays, (1,))
    if options.fps is None and rate is not None and 0 < rate[0] < np.inf:
        return points, clock / rate[0], True
    return points, clock, False


def counts_frames(times: Array) -> bool:
    """Whether times with no unit are frame numbers: whole seconds are too far apart to show a beat."""
    times = np.unique(times[np.isfinite(times)])
    if len(times) < 2 or (times != np.round(times)).any():
        return False
    if np.median(np.diff(times)) > 1:
        raise InputError(
            "its times are whole numbers with no unit, so they may be frames or milliseconds; "
            'name them "frame", or give them in seconds (in a table, "time_ms" will do)'
        )
    return True


def _frame_axis(points: Array, name: str) -> int:
    """A body's segments keep their lengths from frame to frame; steps in time differ along the body."""
    longer = int(points.shape[1] > points.shape[0])
    ratio = points.shape[longer] / points.shape[1 - longer]
    if min(points.shape[:2]) < 3 or (ratio > 4 and points.shape[longer] > 300):
        return longer
    unevenness = [_unevenness(points), _unevenness(points.swapaxes(0, 1))]
    if min(unevenness) < max(unevenness) / 2:
        return int(np.argmin(unevenness))
    if ratio < 2 or points.shape[longer] < 200:
        raise InputError(
            f"cannot tell frames from points in {name}, which has {points.shape[0]} by {points.shape[1]}; "
            "set gait.frame_axis to 0 if the first number counts the frames, or else to 1"
        )
    return longer


def _unevenness(frames: Array) -> float:
    """Segments span several points, to rise above the jitter, and two spans keep a beat from matching one."""
    found = []
    for stride in (frames.shape[1] // 11 + 1, frames.shape[1] // 17 + 1):
        steps = np.ma.masked_invalid(np.linalg.norm(np.diff(frames[:, ::stride], axis=1), axis=-1))
        typical = np.ma.median(steps, axis=0)
        found.append(float(np.ma.filled(np.ma.median(np.abs(steps - typical) / typical), np.inf)))
    return max(found)
