"""What a reader is told, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcswim.arrays import Array
from hpcswim.recordings.parsing import limits

End = Literal["first", "last"]


@dataclass(frozen=True)
class Options:
    """What a file may leave open. Each is the key of the same name in a case's [gait]."""

    fps: float | None = None
    head: End | None = None
    worm: int | str | None = None
    project: bool = False
    y_down: bool | None = None
    pixel_mm: float | None = None
    nodes: tuple[str, ...] | None = None
    min_score: float | None = None
    variable: str | None = None
    frame_axis: int | None = None


@dataclass(frozen=True)
class Track:
    """One animal, as the file has it."""

    name: str
    times: Array  # seconds if `timed`, else frame numbers
    points: Array  # (frames, points, 2 or 3); NaN where a point is missing, or beyond a frame's last
    timed: bool = False
    unit_mm: float | None = None
    y_down: bool = False
    head: End | None = None
    nodes: tuple[str, ...] = ()  # the points' names, if their order along the body is not known
    notes: tuple[str, ...] = ()


def padded(frames: Sequence[Sequence[float | None] | Array]) -> Array:
    """Rows of unequal lengths as one array, filled out with NaN."""
    width = max(map(len, frames), default=0)
    limits.check_track(len(frames), width)
    table = np.full((len(frames), width), np.nan)
    for row, values in zip(table, frames, strict=True):
        row[: len(values)] = values
    return table


def rows_by_label(labels: Array) -> list[Array]:
    """The rows that share each label, with the labels in their order of appearance."""
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
    limits.check(len(groups), limits.MEMBERS, "animals")
    return sorted(groups, key=lambda rows: rows[0])
