"""The spheres of each point of a sweep, in the group `strokes/NUMBER`. One rank lays them out, and all write them."""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from hpcswim.arrays import Array
from hpcswim.storage.layout import add_dataset, add_scale
from hpcswim.storage.motion import per_sphere_datasets
from hpcswim.studies.stroke.file import add_axes


def lay_out(file: h5py.File, number: int, shapes: Mapping[str, Sequence[int]]) -> None:
    group, planar = file.create_group(f"strokes/{number}"), "angles" in shapes
    steps, spheres, _ = shapes["centres"]
    scales = [
        add_scale(group, "time", np.zeros(steps), "T"),
        add_scale(group, "sphere", np.arange(1, spheres + 1)),
        *add_axes(group, planar),
    ]
    for name, entry in per_sphere_datasets(planar).items():
        # Its place in the file is fixed now, since a single rank of several cannot allocate one.
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        add_dataset(group, name, entry.units, scales[: len(shapes[name])], dcpl=early)


def write(file: h5py.File, number: int, arrays: Mapping[str, Array]) -> None:
    """Not collective."""
    group = file[f"strokes/{number}"]
    for name, values in arrays.items():
        group["time" if name == "times" else name][...] = values


def read(file: h5py.File, number: int) -> dict[str, Array]:
    group = file[f"strokes/{number}"]
    return {"times": group["time"][()]} | {name: group[name][()] for name in per_sphere_datasets("angles" in group)}
