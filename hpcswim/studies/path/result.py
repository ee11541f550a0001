"""A path as users hold it."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import Failure, InputError
from hpcswim.quantities import in_si
from hpcswim.report import Progress, counted, quantity_lines, table_lines
from hpcswim.storage.grid import grid_rows
from hpcswim.storage.layout import Row
from hpcswim.storage.motion import IN_SPACE
from hpcswim.storage.output import format_of, writing
from hpcswim.storage.tables import optional, variables
from hpcswim.studies.path.file import StoredPath
from hpcswim.studies.result import FileName, Result

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

MAX_LISTED = 3  # swimmers that get a summary each; more share a table
TABLED = ("distance", "yaw_deg", "mean_power", "speed_m_per_s", "end_position")
COLUMNS = "time swimmer x y z heading_x heading_y heading_z normal_x normal_y normal_z power"
DATASETS = {
    "times": "time",
    "path": "trajectory/position",
    "orientation": "trajectory/orientation",
    "power": "trajectory/power",
    **{name: name for name in ("length", "owner", "radii", *IN_SPACE)},
}


class Paths(Result):
    """Free swimmers, with a row for each. The arrays are in the laboratory's frame, in radii and periods.

    Attributes
    ----------
    times : ndarray, shape (instants,)
        They are not evenly spaced.
    path : ndarray, shape (instants, swimmers, 3)
        The centroids.
    orientation : ndarray, shape (instants, swimmers, 3, 3)
        Its columns are the axes of the body frame: the heading first, and the normal last.
    power : ndarray, shape (instants, swimmers)
    centres, velocities, spins, forces, torques : ndarray, shape (instants, spheres, 3)
        Of all spheres, one swimmer after another. `owner` gives each one's swimmer, counted from 1.
    """

    times: Array
    path: Array
    orientation: Array
    power: Array
    centres: Array
    velocities: Array
    spins: Array
    forces: Array
    torques: Array
    owner: Array

    def animate(
        self,
        path: FileName,
        periods: int | None = None,
        flow: bool = False,
        force: bool = False,
        progress: bool = False,
    ) -> None:
        """Film the swimmers as a .gif or an .mp4: for the whole path, or for its first `periods`."""
        from hpcswim.plotting.style import styled
        from hpcswim.plotting.video import write_video
        from hpcswim.studies.path.film import FRAME_RATE, frames

        suffix = format_of(Path(path), (".gif", ".mp4"))
        if periods is not None and not (isinstance(periods, int | float | np.number) and periods > 0):
            raise InputError(f"periods = {periods!r}, but it must be a number above 0")
        if flow:
            raise InputError(f"{self._name}: a path is filmed without its flow; hpcswim.flow gives that at an instant")
        with writing(Path(path), force) as temporary, self._open() as file, styled(), Progress(progress) as shown:
            if not (stored := StoredPath(file)).has_spheres:
                raise InputError("this run is not finished, so it cannot be filmed yet; 'hpcswim plot' draws it")
            images = frames(stored, periods or np.inf, lambda part: shown.show("filming", part))
            write_video(images, FRAME_RATE, temporary, suffix)

    def export(self, path: FileName, force: bool = False, flow: bool | None = None, progress: bool = False) -> None:
        """Write a .csv table with a line for each swimmer at each instant. Only `force` replaces a file."""
        if format_of(Path(path), (".csv", ".pvd")) != ".csv" or flow:
            raise InputError(f"{self._name}: a path has no flow and no series for ParaView; write a .csv")
        with writing(Path(path), force) as temporary, self._open() as file, temporary.open("w", newline="") as table:
            stored, writer = StoredPath(file), csv.writer(table, lineterminator="\n")
            writer.writerow(COLUMNS.split())
            for start in range(0, stored.instants, batch := max(1, 10_000 // stored.count)):
                some = slice(start, start + batch)
                position, axes, power = (stored.read(name, some) for name in ("position", "orientation", "power"))
                values = np.dstack([position, axes[..., 0], axes[..., 2], power]).tolist()
                for time, swimmers in zip(stored.times[some].tolist(), values, strict=True):
                    writer.writerows([time, number, *line] for number, line in enumerate(swimmers, 1))

    def to_xarray(self, si: bool = False) -> "xarray.Dataset":
        """All arrays and quantities, with named dimensions and `units` attributes. `si` converts the arrays."""
        xarray, units = optional("xarray"), self.case.get("units")
        if si and not units:
            raise InputError(f"{self._name}: SI units need a [units] table in the case, with a length and a frequency")
        with self._open() as file:
            arrays = variables([*file.values(), *file["trajectory"].values()])
            numbers, unit_length = variables(file["results"].values()), file.attrs["unit_length"]
        if si and units:
            scales = units["length"] / unit_length, 1 / units["frequency"], units["viscosity"]
            for name, (dimensions, values, attributes) in arrays.items():
                factor, unit = in_si(attributes["units"], *scales)
                arrays[name] = dimensions, values * factor, {"units": unit}
        return xarray.Dataset(numbers | arrays)

    def __getattr__(self, name: str) -> Any:
        if name in DATASETS:
            with self._open() as file:
                if DATASETS[name] in file:
                    self.__dict__[name] = file[DATASETS[name]][()]
                    return self.__dict__[name]
        raise AttributeError(f"this path has no {name!r}; each swimmer's quantities are in `rows`")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *DATASETS]

    def _read_rows(self, file: h5py.File) -> Iterable[Row]:
        return grid_rows(file["results"])

    def _read_warnings(self, file: h5py.File) -> Iterable[str]:
        """A contact is among them, since the path is then shorter than was asked."""
        first = next(iter(self._read_rows(file)))
        contact = [first["status"]] if first.get("failure") == Failure.CONTACT else []
        return [*contact, *dict.fromkeys(super()._read_warnings(file))]

    def _summarise(self, file: h5py.File, max_rows: int | None) -> Iterator[str]:
        rows = list(self._read_rows(file))
        first = rows[0]
        yield f"{counted(len(rows), 'free swimmer')}, followed to t = {first['end_time']:.6g} periods"
        if len(rows) <= MAX_LISTED:
            for row in rows:
                yield from [f"swimmer {row['swimmer']}"] * (len(rows) > 1)
                yield from quantity_lines(row)
        elif max_rows is None or len(rows) <= max_rows:
            yield from table_lines(lambda: rows, ["swimmer", *(name for name in TABLED if name in first)])
        if first.get("failure") == Failure.CONTACT:
            yield first["status"]
        if "solver" in first:
            order, ranks = f"order {first['order']}, " if "order" in first else "", int(file.attrs["ranks"])
            yield f"{order}{first['instants']:,} instants, {first['solver']}, {counted(ranks, 'rank')}"

    def _draw(self, file: h5py.File) -> "Figure":
        from hpcswim.studies.path.plot import draw

        return draw(StoredPath(file))
