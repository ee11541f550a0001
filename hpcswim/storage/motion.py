"""A stored stroke as a motion that goes on for any number of periods. It is read one step at a time."""

from io import BytesIO
from typing import NamedTuple

import h5py
import numpy as np

from hpcswim.arrays import Array, as_complex
from hpcswim.errors import InputError
from hpcswim.storage.layout import read_row, stored_case, write_header
from hpcswim.studies.stroke.file import FRAMES, lay_out, write_frames
from hpcswim.studies.stroke.result import Stroke


class Snapshot(NamedTuple):
    """The body at one time in the laboratory, in radii and periods. Vectors are complex, x + iy."""

    time: float
    centres: Array
    angles: Array
    velocities: Array
    spins: Array
    forces: Array
    torques: Array
    sizes: Array  # each sphere's radius, or the length that a point of a curve stands for


class Motion:
    """The stroke at the root of a file, which must stay open."""

    def __init__(self, file: h5py.File) -> None:
        if not holds_stroke(file):
            raise InputError(
                f"{file.filename}: a {file.attrs['kind']} result, not one stroke; 'hpcswim plot' draws it, and "
                "'hpcswim run' swims one stroke"
            )
        self.name = file.filename if file.driver != "fileobj" else "this case"
        self._file, self.case, self.row = file, stored_case(file), read_row(file["results"])
        self.continuous = "weights" in file
        self.steps, self.elements = len(file["time"]), len(file["sphere"])
        self.length = float(self._read("length", ()))
        self.times = self._read("time", (self.steps,))
        self.path = as_complex(self._read("trajectory/position", (self.steps + 1, 2)))
        self.heading = self._read("trajectory/heading", (self.steps + 1,))
        self.body_velocity = as_complex(self._read("trajectory/body_velocity", (self.steps, 2)))
        self.power = self._read("trajectory/power", (self.steps,))
        if not (self.steps and self.elements and self.length > 0):
            raise KeyError("the stroke is empty")

    def snapshot(self, step: int) -> Snapshot:
        """Steps beyond the last lie in later periods."""
        period, step = divmod(step, self.steps)
        shape, (turn, shift) = (self.steps, self.elements), self._placing(period)
        parts = {
            name: turn * as_complex(self._read(name, (*shape, 2), step)) if vector else self._read(name, shape, step)
            for name, (_, vector) in FRAMES.items()
        }
        parts["centres"] += shift
        parts["angles"] += period * (self.heading[-1] - self.heading[0])
        sizes = self._read("weights", shape, step) if self.continuous else self._read("radii", shape[1:])
        return Snapshot(period + float(self.times[step]), **parts, sizes=sizes)

    def trail(self, periods: int) -> Array:
        """The centroid at every step of some periods, and at their end."""
        parts = [turn * self.path + shift for turn, shift in map(self._placing, range(periods))]
        return np.concatenate([part[:-1] for part in parts] + [parts[-1][-1:]])

    def spaced(self, most: int) -> list[int]:
        """At most this many steps, spread over one period."""
        count = min(most, self.steps)
        return [k * self.steps // count for k in range(count)]

    def bounds(self, steps: list[int], margin: float) -> Array:
        """The corners of a box round the body at these steps, with a margin given in body lengths."""
        lows, highs = [], []
        for snapshot in map(self.snapshot, steps):
            reach = margin * self.length + (0 if self.continuous else snapshot.sizes)
            pairs = np.array([snapshot.centres.real, snapshot.centres.imag])
            lows.append((pairs - reach).min(axis=1))
            highs.append((pairs + reach).max(axis=1))
        return as_complex(np.array([np.min(lows, axis=0), np.max(highs, axis=0)]))

    def _placing(self, period: int) -> tuple[complex, complex]:
        """The map z -> turn z + shift from the first period to another."""
        turn = np.exp(1j * (self.heading[-1] - self.heading[0]))
        return turn**period, (self.path[-1] - turn * self.path[0]) * (turn ** np.arange(period)).sum()

    def _read(self, name: str, shape: tuple[int, ...], step: int | tuple[()] = ()) -> Array:
        """`opened` reports a KeyError as damage."""
        dataset = self._file[name]
        if getattr(dataset, "shape", None) != shape or dataset.dtype.kind != "f":
            raise KeyError(f"/{name} has the wrong shape")
        values = dataset[step]
        if not (abs(values) < 1e100).all():
            raise KeyError(f"/{name} holds impossible numbers")
        return values


def holds_stroke(file: h5py.File) -> bool:
    return file.attrs["kind"] == "stroke" or all(name in file for name in ("centres", "trajectory"))


def in_memory(case: str, stroke: Stroke) -> h5py.File:
    """The file of a stroke that this process solved with its loads, without a disk."""
    file = h5py.File(BytesIO(), "w")
    write_header(file, "stroke", case, 1)
    lay_out(file, stroke)
    write_frames(file, stroke._period.frames())
    return file
