"""A sweep's result file. docs/sweeps.md describes the layout."""

from collections.abc import Iterator

import h5py
import numpy as np

from hpcswim.storage.grid import grid_rows, write_grid
from hpcswim.storage.journal import Journal
from hpcswim.storage.layout import Row, add_dataset, add_scale
from hpcswim.studies.stroke.file import FRAMES


def fill(file: h5py.File, journal: Journal) -> None:
    write_grid(file, journal.header.details["axes"], rows_of(journal, file))


def rows_of(journal: Journal, file: h5py.File) -> Iterator[Row | None]:
    """Each point's figures. Its per-sphere data, if it has any, goes into the file on the way."""
    for number, row in enumerate(journal.results()):
        arrays = row and row.pop("per_sphere", None)
        if arrays and "unfinished" not in file.attrs:
            _write_spheres(file.create_group(f"strokes/{number}"), arrays)
        yield row


def read_rows(file: h5py.File) -> list[Row]:
    return list(grid_rows(file))


def _write_spheres(group: h5py.Group, arrays: Row) -> None:
    scales = [
        add_scale(group, "time", arrays["times"], "T"),
        add_scale(group, "sphere", np.arange(1, arrays["centres"].shape[1] + 1)),
        add_scale(group, "axis", [0, 1]),
    ]
    for name, (units, vector) in FRAMES.items():
        add_dataset(group, name, units, scales[: 2 + vector], arrays[name])
