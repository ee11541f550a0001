"""Results as tables: CSV, pandas and xarray."""

import csv
import math
from collections.abc import Iterable, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, TextIO

import h5py
import numpy as np

from hpcswim.errors import InputError
from hpcswim.quantities import VECTORS
from hpcswim.storage.layout import Row
from hpcswim.storage.motion import Motion

PLANAR_COLUMNS = "x y angle vx vy spin fx fy torque"
SPACE_COLUMNS = (
    "x y z tangent_x tangent_y tangent_z normal_x normal_y normal_z vx vy vz spin_x spin_y spin_z "
    "fx fy fz torque_x torque_y torque_z"
)


class MissingExtra(InputError, ImportError):
    """An optional library is not installed."""


def optional(library: str) -> ModuleType:
    try:
        return import_module(library)
    except ImportError:
        raise MissingExtra(
            f"this needs {library}, from the extra hpcswim[tables]; add it with: pip install pandas xarray"
        ) from None


def variables(datasets: Iterable[Any]) -> dict[str, tuple[list[str], Any, dict[str, str]]]:
    """For xarray, by name: the dimensions, values and units of each dataset. Groups are passed over."""
    found = {}
    for dataset in datasets:
        if isinstance(dataset, h5py.Dataset):
            name = dataset.name.rpartition("/")[2]
            values = dataset.asstr()[()] if dataset.dtype.kind == "O" else dataset[()]
            found[name] = [axis.label or name for axis in dataset.dims], values, {"units": dataset.attrs["units"]}
    return found


def write_csv(rows: Sequence[Row], file: TextIO) -> None:
    rows = list(map(_by_components, rows))
    writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def write_spheres(motion: Motion, file: TextIO) -> None:
    """A stroke as one long table, with a line for each sphere at each step, in radii and periods."""
    writer = csv.writer(file, lineterminator="\n")
    names = PLANAR_COLUMNS if motion.planar else SPACE_COLUMNS
    held = {"z": motion.height} if motion.height else {}  # near a boundary
    writer.writerow(["time", "sphere", *names.split(), "weight" if motion.continuous else "radius", *held])
    for step in range(motion.steps):
        now, time = motion.snapshot(step), motion.time(step)
        assert now.forces is not None and now.torques is not None
        turned = [now.orientations] if now.planar else [now.tangents, now.orientations[..., 1]]
        table = np.column_stack([now.positions, *turned, now.velocities, now.spins, now.forces, now.torques, now.sizes])
        writer.writerows([time, sphere, *values, *held.values()] for sphere, values in enumerate(table.tolist(), 1))


def _by_components(row: Row) -> Row:
    """With a column for each of a vector's components."""
    cells: Row = {}
    for name, value in row.items():
        cells |= zip([f"{name}_{axis}" for axis in "xyz"], value, strict=True) if name in VECTORS else {name: value}
    return cells


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would take it for a formula
    return "" if isinstance(value, float) and math.isnan(value) else value
