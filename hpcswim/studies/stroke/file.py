"""A stroke's result file. docs/results.md describes the layout."""

from collections.abc import Callable, Iterable
from pathlib import Path

import h5py
import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.elements import Elements
from hpcswim.parallel.comm import Comm
from hpcswim.storage.creation import created, published
from hpcswim.storage.layout import Row, add_dataset, add_scale, read_row, write_header, write_row
from hpcswim.storage.output import write_errors
from hpcswim.studies.stroke.result import FIELDS, Stroke

# Each per-sphere dataset's units, and whether it has x and y. a is the unit radius.
FRAMES = {
    "centres": ("a", True),
    "angles": ("radian", False),
    "velocities": ("a / T", True),
    "spins": ("radian / T", False),
    "forces": ("mu a^2 / T", True),
    "torques": ("mu a^3 / T", False),
}


def writes_in_parallel(comm: Comm) -> bool:
    return comm.size > 1 and h5py.get_config().mpi


def write_stroke(
    path: Path, case: str, stroke: Stroke, comm: Comm, more: Callable[[h5py.File], None] | None = None
) -> None:
    """Collective. Rank 0 lays the file out, with anything `more`; then each rank writes the instants that it solved."""
    period, parallel = stroke._period, writes_in_parallel(comm)
    if not parallel:
        period.pool(comm.gather)
    with published(path, comm) as temporary:
        with comm.collective_errors(), write_errors(path):
            if comm.is_root:
                with created(temporary) as file:
                    write_header(file, "stroke", case, comm.size)
                    file.attrs["driver"] = "mpio" if parallel else "serial"
                    lay_out(file, stroke)
                    write_frames(file, () if parallel else period.frames())
                    if more:
                        more(file)
        if parallel:
            with (
                comm.collective_errors(),
                write_errors(path),
                h5py.File(temporary, "r+", driver="mpio", comm=comm.mpi) as file,
            ):
                write_frames(file, period.frames())


def lay_out(group: h5py.Group, stroke: Stroke) -> None:
    """Everything but the per-sphere values, for which it makes room."""
    period = stroke._period
    swimmer, rows = period.swimmer, period.instants
    write_row(group.create_group("results"), row_of(stroke))
    elements = swimmer.element_count
    time, axis = add_scale(group, "time", stroke.times, "T"), add_scale(group, "axis", [0, 1])
    sphere = add_scale(group, "sphere", np.arange(1, elements + 1))
    add_dataset(group, "length", "a", data=stroke.length)
    if swimmer.fluid.continuous:
        add_dataset(group, "weights", "a", [time, sphere])[-1, -1] = 0
    else:
        add_dataset(group, "radii", "a", [sphere], stroke.radii)
    for name, (units, vector) in FRAMES.items():
        dataset = add_dataset(group, name, units, [time, sphere, axis][: 2 + vector])
        dataset[(-1,) * dataset.ndim] = 0  # HDF5 gives a dataset its place in the file on the first write
    trajectory, solver = group.create_group("trajectory"), group.create_group("solver")
    ends = add_scale(trajectory, "path_time", np.append(stroke.times, 1), "T")
    add_dataset(trajectory, "position", "a", [ends, axis], stroke.path)
    add_dataset(
        trajectory, "heading", "radian", [ends], np.append(stroke.heading, stroke.heading[0] + period.trajectory.turn)
    )
    add_dataset(trajectory, "body_velocity", "a / T", [time, axis], rows.velocity)
    add_dataset(trajectory, "spin", "radian / T", [time], rows.spin)
    add_dataset(trajectory, "power", "mu a^3 / T^2", [time], rows.power)
    add_dataset(solver, "iterations", "1", [time], rows.iterations.astype(int))
    add_dataset(solver, "residuals", "1", [time], rows.residual)


def write_frames(group: h5py.Group, batches: Iterable[tuple[Array, Elements]]) -> None:
    # Opening a dataset may be collective, so every rank opens all, whether it has steps or not.
    datasets = {name: group[name] for name in FRAMES} | ({"sizes": group["weights"]} if "weights" in group else {})
    for steps, frames in batches:
        breaks = np.flatnonzero(np.diff(steps) > 1) + 1
        for start, stop in zip([0, *breaks], [*breaks, len(steps)], strict=True):
            for name, dataset in datasets.items():
                dataset[steps[start] : steps[stop - 1] + 1] = getattr(frames, FIELDS.get(name, name))[start:stop]


def row_of(stroke: Stroke) -> Row:
    return stroke.results | ({"warnings": list(stroke.warnings)} if stroke.warnings else {})


def read_rows(file: h5py.File) -> list[Row]:
    return [read_row(file["results"])]
