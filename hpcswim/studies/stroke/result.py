"""A stroke as users hold it."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.quantities import in_si
from hpcswim.report import Progress, counted, quantity_lines
from hpcswim.storage.layout import Row, read_row, stored_case
from hpcswim.storage.motion import IN_SPACE, IN_THE_PLANE, Motion, flow_of
from hpcswim.storage.output import format_of, writing
from hpcswim.storage.paraview import write_series
from hpcswim.storage.tables import optional, variables, write_spheres
from hpcswim.studies.result import FileName, Result

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

USUAL_PERIODS, MAX_PERIODS = 3, 30  # of a film
DATASETS = {
    "times": "time",
    "path": "trajectory/position",
    "heading": "trajectory/heading",
    "orientation": "trajectory/orientation",
    "power": "trajectory/power",
    "radii": "radii",
    "length": "length",
    **{name: name for name in IN_THE_PLANE | IN_SPACE},
}


class Stroke(Result):
    """One period of swimming.

    Each of its quantities, such as `distance`, is an attribute, and also in the dict `results`. The arrays are in the
    laboratory's frame, with lengths in sphere radii a, times in periods T, and a viscosity mu of 1. With a [units]
    table, `si` has the same arrays in SI units.

    Attributes
    ----------
    times, heading, power : ndarray, shape (steps,)
        The time, the angle of the body frame in radians, and the power in mu a^3 / T^2.
    path : ndarray, shape (steps + 1, 2)
        The centroid at each step, and at the period's end.
    centres, velocities, forces : ndarray, shape (steps, spheres, 2)
        Forces are those that the fluid exerts.
    angles, spins, torques : ndarray, shape (steps, spheres)
    radii : ndarray, shape (spheres,)
    length : float

    For a gait in space every vector has 3 components, spins and torques too. In place of `heading` and `angles` it has
    `orientation`, shape (steps, 3, 3), and `orientations`, shape (steps, spheres, 3, 3), whose columns are the
    axes of the body frame, and each sphere's tangent, normal and binormal.

    Examples
    --------
    >>> import hpcswim
    >>> case = {"body": {"spheres": 12}, "gait": {"amplitude": 0.12, "wavenumber": 7.9}, "time": {"steps": 24}}
    >>> stroke = hpcswim.simulate(case | {"units": {"length": 1e-3, "frequency": 2}})
    >>> round(stroke.distance, 4), stroke.centres.shape
    (0.0441, (24, 12, 2))
    >>> float(stroke.si.times[12]), round(stroke.si.length, 6)
    (0.25, 0.001)
    """

    distance: float
    pitch_deg: float
    work: float
    efficiency: float
    times: Array
    path: Array
    heading: Array
    power: Array
    centres: Array
    angles: Array
    orientation: Array
    orientations: Array
    velocities: Array
    spins: Array
    forces: Array
    torques: Array
    radii: Array
    length: float

    @cached_property
    def results(self) -> Row:
        """Its quantities by name."""
        return {name: value for name, value in self.rows[-1].items() if name != "warnings"}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Where the result may be less accurate than was asked, or the case lies beyond its model."""
        return tuple(self.rows[-1].get("warnings", ()))

    @cached_property
    def si(self) -> SimpleNamespace:
        """The arrays in metres, seconds, newtons and watts. The case needs a [units] table."""
        scales, arrays = self._si_scales(), {name: getattr(self, name) for name in self._array_names}
        with self._open() as file:
            units = {
                name: file[dataset].attrs["units"] if dataset in file else "a" for name, dataset in DATASETS.items()
            }
        return SimpleNamespace(**{name: arrays[name] * in_si(units[name], *scales)[0] for name in arrays})

    def flow(self, points: ArrayLike, step: int = 0) -> tuple[Array, Array]:
        """The fluid's velocity and pressure at one time step.

        Parameters
        ----------
        points : array_like, shape (..., 2) or (..., 3)
            In radii. A grid may be stacked along the last axis, or be the list that `numpy.meshgrid` returns.
            Points with two coordinates lie in the swimmer's plane. With three, a boundary's first plane is z = 0.
        step
            The index into `times`.

        Returns
        -------
        velocity : ndarray, shape (..., 2) or (..., 3)
            In radii a period. Inside a sphere it is the sphere's own.
        pressure : ndarray, shape (...)
            In mu / T, and NaN inside a sphere.
        """
        grid, steps = _points(points), len(self.times)
        if not isinstance(step, int | np.integer) or not -steps <= step < steps:
            raise InputError(f"step = {step!r}, but it must be a whole number from 0 to {steps - 1}")
        *shape, dimensions = grid.shape
        with self._open() as file:
            motion = Motion(file)
            flow, snapshot = flow_of(motion), motion.snapshot(step % steps)
            rows = grid.reshape(-1, dimensions)
            if dimensions == 2:
                rows = np.column_stack([rows, np.full(len(rows), motion.height)])
        velocity, pressure = flow(snapshot, rows)
        return velocity[:, :dimensions].reshape(grid.shape), pressure.reshape(shape)

    def animate(
        self,
        path: FileName,
        periods: int | None = None,
        flow: bool = False,
        force: bool = False,
        progress: bool = False,
    ) -> None:
        """Film the swimmer and its path.

        Parameters
        ----------
        path
            A .gif or an .mp4.
        periods
            How many to show: 3 by default, and up to 30.
        flow
            Whether to show the fluid's speed and direction too.
        force
            Whether an existing file may be replaced.
        progress
            Whether to show progress on standard error.
        """
        from hpcswim.plotting.film import frame_rate, frames
        from hpcswim.plotting.style import styled
        from hpcswim.plotting.video import write_video

        suffix = format_of(Path(path), (".gif", ".mp4"))
        periods = USUAL_PERIODS if periods is None else periods
        if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(f"periods = {periods!r}, but it must be a whole number from 1 to {MAX_PERIODS}")
        with writing(Path(path), force) as temporary, self._open() as file, styled(), Progress(progress) as shown:
            motion = Motion(file)
            images = frames(
                motion, periods, flow_of(motion) if flow else None, lambda part: shown.show("filming", part)
            )
            write_video(images, frame_rate(motion), temporary, suffix)

    def export(self, path: FileName, force: bool = False, flow: bool | None = None, progress: bool = False) -> None:
        """Write the spheres at every time step, as a table or for ParaView.

        Parameters
        ----------
        path
            A .csv, or a .pvd, whose files go into a folder beside it.
        force
            Whether an existing file may be replaced.
        flow
            Whether a .pvd holds the fluid too. By default it does where the model has a flow.
        progress
            Whether to show progress on standard error.
        """
        path = Path(path)
        is_table = format_of(path, (".csv", ".pvd")) == ".csv"
        if flow and is_table:
            raise InputError(f"{path}: a table has no flow; write a .pvd, or leave out the flow")
        with writing(path, force) as temporary, self._open() as file, Progress(progress) as shown:
            motion = Motion(file)
            if is_table:
                with temporary.open("w", encoding="utf-8", newline="") as table:
                    write_spheres(motion, table)
                return
            with_flow = motion.has_flow if flow is None else flow
            folder = path.with_name(f"{path.stem}_files")
            write_series(motion, flow_of(motion) if with_flow else None, temporary, folder, force, shown)

    def to_xarray(self, si: bool = False) -> "xarray.Dataset":
        """All arrays and quantities, with named dimensions and `units` attributes. `si` converts the arrays."""
        xarray, scales = optional("xarray"), self._si_scales() if si else None
        with self._open() as file:
            arrays = variables([*file.values(), *file["trajectory"].values()])
            numbers = variables(file["results"].values())
        if scales:
            for name, (dimensions, values, attributes) in arrays.items():
                factor, unit = in_si(attributes["units"], *scales)
                arrays[name] = dimensions, values * factor, {"units": unit}
        return xarray.Dataset(numbers | arrays)

    def __getattr__(self, name: str) -> Any:
        if name in DATASETS and name in self._array_names:
            self.__dict__[name] = self._array(name)
            return self.__dict__[name]
        if not name.startswith("_") and name in self.results:
            return self.results[name]
        raise AttributeError(f"this stroke has no {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._array_names, *self.results]

    def _read_rows(self, file: h5py.File) -> Iterable[Row]:
        return [read_row(file["results"])]

    def _summarise(self, file: h5py.File, max_rows: int | None) -> Iterator[str]:
        case, row = stored_case(file), read_row(file["results"])
        shape = f"{case['gait']['kind']} gait"
        if "waves" in row:
            shape += f" with b/l = {row['amplitude']:.4g}, kl = {row['wavenumber']:.4g} ({row['waves']:.3g} waves)"
        yield f"{case['body']['spheres']:,} spheres, {shape}, {case['model']['motion']} motion"
        yield from quantity_lines({name: value for name, value in row.items() if value or name != "turn_deg"})
        order = f"order {row['order']}, " if "order" in row else ""
        iterations = f" (at most {row['iterations']} iterations)" if "iterations" in row else ""
        ranks = counted(int(file.attrs["ranks"]), "rank")
        yield f"{order}{row['steps']} time steps, {row['solver']}{iterations}, {ranks}"

    def _draw(self, file: h5py.File) -> "Figure":
        from hpcswim.studies.stroke.plot import draw

        return draw(file)

    @cached_property
    def _array_names(self) -> list[str]:
        with self._open() as file:
            return [name for name, dataset in DATASETS.items() if dataset in file or name == "radii"]

    def _array(self, name: str) -> Array | float:
        with self._open() as file:
            if DATASETS[name] not in file and name == "radii":  # a curve's file has the lengths of its points instead
                return Motion(file).body.radii.copy()
            values = file[DATASETS[name]][()]
        return float(values) if name == "length" else values[:-1] if name in ("heading", "orientation") else values

    def _si_scales(self) -> tuple[float, float, float]:
        """The unit radius in metres, the period in seconds, and the viscosity in pascal seconds."""
        if not (units := self.case.get("units")):
            raise InputError(f"{self._name}: SI units need a [units] table in the case, with a length and a frequency")
        return units["length"] / self.length, 1 / units["frequency"], units["viscosity"]


def _points(points: Any) -> Array:
    """With the coordinates along the last axis."""
    try:
        array = np.asarray(points)
    except ValueError:
        raise InputError("points has rows of different lengths; give an array") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"points must hold real numbers, not {array.dtype.name}")
    is_meshgrid = array.ndim > 2 and len(array) in (2, 3)
    if is_meshgrid and (
        array.shape[-1] not in (2, 3) or (isinstance(points, list | tuple) and hasattr(points[0], "ndim"))
    ):
        array = np.moveaxis(array, 0, -1)
    if array.ndim == 0 or array.shape[-1] not in (2, 3):
        raise InputError(f"points has shape {array.shape}, but its last axis must hold 2 or 3 coordinates")
    return array.astype(float)
