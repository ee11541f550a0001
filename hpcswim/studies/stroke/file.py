"""A stroke's result file. docs/results.md describes the layout."""

from collections.abc import Iterable

import h5py
import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.elements import Elements
from hpcswim.dynamics.period import Period, SolvedStroke
from hpcswim.storage.layout import Row, add_dataset, add_scale, write_row
from hpcswim.storage.motion import PER_SPHERE

FIELDS = {"centres": "positions", "angles": "orientations", "weights": "sizes"}  # of `Elements`, where they differ


def lay_out(group: h5py.Group, stroke: SolvedStroke) -> None:
    """Everything but the per-sphere values, for which it makes room."""
    period = stroke.period
    swimmer, rows = period.swimmer, period.instants
    write_row(group.create_group("results"), row_of(stroke))
    elements = swimmer.element_count
    time, axis = add_scale(group, "time", period.times, "T"), add_scale(group, "axis", [0, 1])
    sphere = add_scale(group, "sphere", np.arange(1, elements + 1))
    add_dataset(group, "length", "a", data=swimmer.body.length)
    if swimmer.fluid.continuous:
        add_dataset(group, "weights", "a", [time, sphere])[-1, -1] = 0
    else:
        add_dataset(group, "radii", "a", [sphere], swimmer.body.radii)
    for name, (units, vector) in PER_SPHERE.items():
        dataset = add_dataset(group, name, units, [time, sphere, axis][: 2 + vector])
        dataset[(-1,) * dataset.ndim] = 0  # HDF5 gives a dataset its place in the file on the first write
    trajectory, solver = group.create_group("trajectory"), group.create_group("solver")
    ends = add_scale(trajectory, "path_time", np.append(period.times, 1), "T")
    add_dataset(trajectory, "position", "a", [ends, axis], period.path)
    add_dataset(trajectory, "heading", "radian", [ends], period.orientations)
    add_dataset(trajectory, "body_velocity", "a / T", [time, axis], rows.velocity)
    add_dataset(trajectory, "spin", "radian / T", [time], rows.spin)
    add_dataset(trajectory, "power", "mu a^3 / T^2", [time], rows.power)
    add_dataset(solver, "iterations", "1", [time], rows.iterations.astype(int))
    add_dataset(solver, "residuals", "1", [time], rows.residual)


def write_frames(group: h5py.Group, batches: Iterable[tuple[Array, Elements]]) -> None:
    # Opening a dataset may be collective, so every rank opens all, whether it has steps or not.
    datasets = {name: group[name] for name in PER_SPHERE} | (
        {"weights": group["weights"]} if "weights" in group else {}
    )
    for steps, frames in batches:
        breaks = np.flatnonzero(np.diff(steps) > 1) + 1
        for start, stop in zip([0, *breaks], [*breaks, len(steps)], strict=True):
            for name, dataset in datasets.items():
                dataset[steps[start] : steps[stop - 1] + 1] = getattr(frames, FIELDS.get(name, name))[start:stop]


def row_of(stroke: SolvedStroke) -> Row:
    return stroke.results | ({"warnings": list(stroke.warnings)} if stroke.warnings else {})


def per_sphere(period: Period) -> Row:
    """The arrays that a sweep keeps of one point. This rank must hold all instants, with their loads."""
    elements = period.elements()
    return {"times": period.times} | {name: getattr(elements, FIELDS.get(name, name)) for name in PER_SPHERE}


def write_per_sphere(group: h5py.Group, arrays: Row) -> None:
    scales = [
        add_scale(group, "time", arrays["times"], "T"),
        add_scale(group, "sphere", np.arange(1, arrays["centres"].shape[1] + 1)),
        add_scale(group, "axis", np.arange(arrays["centres"].shape[2])),
    ]
    for name, (units, _) in PER_SPHERE.items():
        add_dataset(group, name, units, scales[: arrays[name].ndim], arrays[name])
