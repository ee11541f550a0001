"""A path's result file, which is written a window at a time. docs/paths.md describes its arrays."""

from collections.abc import Iterable
from functools import cached_property

import h5py
import numpy as np

from hpcswim.arrays import Array
from hpcswim.dynamics.school import ELEMENTS_AT_ONCE, School, turned_pairs
from hpcswim.dynamics.stepping import Window
from hpcswim.errors import InputError
from hpcswim.storage.grid import grid_rows, write_grid
from hpcswim.storage.layout import Damaged, Row, add_dataset, add_scale, stored_case
from hpcswim.storage.motion import IN_SPACE

# The datasets of /trajectory: their units, and their axes beyond time and swimmer.
TRAJECTORY = {
    "position": ("a", 1),
    "orientation": ("1", 2),
    "body_velocity": ("a / T", 1),
    "spin": ("radian / T", 1),
    "power": ("mu a^3 / T^2", 0),
}


def write_path(
    file: h5py.File, school: School, windows: Iterable[Window], rows: list[Row], with_spheres: bool = True
) -> None:
    results, numbers = file.create_group("results"), list(range(1, len(rows) + 1))
    write_grid(results, {"swimmer": numbers}, rows)
    time = add_dataset(file, "time", "T", shape=[rows[0]["instants"]])
    time.make_scale("time")
    swimmer, axes = results["swimmer"], [results["axis"], add_scale(file, "column", [0, 1, 2])]
    add_dataset(file, "length", "a", [swimmer], school.lengths)
    file.attrs.update(format_version=2, unit_length=school.unit_length)
    datasets = {"time": time}
    for name, (units, count) in TRAJECTORY.items():
        datasets[name] = add_dataset(file, f"trajectory/{name}", units, [time, swimmer, *axes[:count]])
    if with_spheres:
        sphere = add_scale(file, "sphere", np.arange(1, len(school.owners) + 1))
        add_dataset(file, "owner", "1", [sphere], school.owners + 1)
        if school.continuous:
            datasets["weights"] = add_dataset(file, "weights", "a", [time, sphere])
        else:
            add_dataset(file, "radii", "a", [sphere], np.concatenate([each.body.radii for each in school.swimmers]))
        for name, entry in IN_SPACE.items():
            datasets[name] = add_dataset(file, name, entry.units, [time, sphere, *axes[: entry.axes]])
    done, batch = 0, max(1, ELEMENTS_AT_ONCE // len(school.owners))
    for window in windows:
        for start in range(done > 0, window.segment.steps + 1, batch):  # a window's first instant ended the last one
            arrays = _arrays(school, window, slice(start, start + batch), with_spheres)
            for name, dataset in datasets.items():
                dataset[done : done + len(arrays["time"])] = arrays[name]
            done += len(arrays["time"])
    if done != len(time):
        raise InputError("its journal has lost a part of the path; the same command computes that again")


def _arrays(school: School, window: Window, some: slice, with_spheres: bool) -> dict[str, Array]:
    times, (velocities, power, loads) = window.segment.times[some], (part[some] for part in window.solved)
    poses = window.segment.poses_at(times)
    arrays = {"time": times, "position": poses.positions, "orientation": poses.orientations, "power": power}
    arrays |= {"body_velocity": velocities[..., :3], "spin": velocities[..., 3:]}
    if with_spheres:
        loads = turned_pairs(poses.orientations[:, school.owners], loads)
        elements = school.elements(times, poses, velocities).loaded(loads)
        arrays |= {name: getattr(elements, entry.field) for name, entry in IN_SPACE.items()}
        arrays["weights"] = elements.sizes
    return arrays


class StoredPath:
    """Reads parts of a file, which must stay open."""

    def __init__(self, file: h5py.File) -> None:
        self.file, self.case, self.rows = file, stored_case(file), list(grid_rows(file["results"]))
        self.count, self.instants = len(self.rows), len(file["time"])
        self.has_spheres, self.continuous = "centres" in file, "weights" in file
        if not self.count or self.instants < 2:
            raise Damaged("the path is empty")

    @cached_property
    def times(self) -> Array:
        return self.read("time")

    @cached_property
    def owners(self) -> Array:
        """Each sphere's swimmer, counted from 0."""
        return self.file["owner"][()] - 1

    def read(self, name: str, instants: int | slice | Array = slice(None)) -> Array:
        values = self.file[f"trajectory/{name}" if name in TRAJECTORY else name][instants]
        if not (abs(values) < 1e100).all():
            raise Damaged(f"{name} holds impossible numbers")
        return values

    def centres_at(self, time: float) -> Array:
        """Between two instants, by the cubic that has their centres and velocities."""
        from scipy.interpolate import CubicHermiteSpline

        before = int(np.clip(np.searchsorted(self.times, time) - 1, 0, self.instants - 2))
        both = slice(before, before + 2)
        return CubicHermiteSpline(self.times[both], self.read("centres", both), self.read("velocities", both))(time)
