"""A stored stroke as a motion that goes on for any number of periods. It is read one step at a time."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import h5py
import numpy as np

from hpcswim.arrays import Array, as_complex, as_pairs
from hpcswim.bodies.body import Body
from hpcswim.bodies.elements import Elements
from hpcswim.case.keys import with_values
from hpcswim.case.load import validate
from hpcswim.case.schema import Case
from hpcswim.dynamics.build import body_of, fluid_of
from hpcswim.errors import InputError
from hpcswim.storage.layout import Damaged, read_row, stored_case

# Each per-sphere dataset's units, and whether it has x and y. a is the unit radius.
PER_SPHERE = {
    "centres": ("a", True),
    "angles": ("radian", False),
    "velocities": ("a / T", True),
    "spins": ("radian / T", False),
    "forces": ("mu a^2 / T", True),
    "torques": ("mu a^3 / T", False),
}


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


Flow = Callable[[Snapshot, Array], tuple[Array, Array]]  # at (P, 3) points: the velocity and the pressure


class Motion:
    """The stroke at the root of a file, which must stay open."""

    def __init__(self, file: h5py.File) -> None:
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
            raise Damaged("the stroke is empty")

    @property
    def has_flow(self) -> bool:
        return self.valid_case.model.has_flow

    @property
    def body(self) -> Body:
        return body_of(self.valid_case.body)

    @cached_property
    def valid_case(self) -> Case:
        """At the order that the stroke used, which "auto" leaves open."""
        order = {"model.order": self.row["order"]} if "order" in self.row else {}
        return validate(with_values(self.case, order), "its case")

    def snapshot(self, step: int) -> Snapshot:
        """Steps beyond the last lie in later periods."""
        period, step = divmod(step, self.steps)
        shape, (turn, shift) = (self.steps, self.elements), self._placing(period)
        parts = {
            name: turn * as_complex(self._read(name, (*shape, 2), step)) if vector else self._read(name, shape, step)
            for name, (_, vector) in PER_SPHERE.items()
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
        dataset = self._file[name]
        if getattr(dataset, "shape", None) != shape or dataset.dtype.kind != "f":
            raise Damaged(f"/{name} has the wrong shape")
        values = dataset[step]
        if not (abs(values) < 1e100).all():
            raise Damaged(f"/{name} holds impossible numbers")
        return values


def flow_of(motion: Motion) -> Flow:
    """Files do not hold the flow. It is found again from the spheres' motions, at the stroke's order."""
    if not motion.has_flow:
        raise InputError(
            f'{motion.valid_case.model.label} has no flow field; use model.kind = "multipole", or leave the flow out'
        )
    fluid = fluid_of(motion.valid_case)

    def at(now: Snapshot, points: Array) -> tuple[Array, Array]:
        elements = Elements(as_pairs(now.centres), now.angles, as_pairs(now.velocities), now.spins, now.sizes)
        return fluid.flow(elements, points)

    return at


def in_space(vectors: Array) -> Array:
    """Complex vectors in the plane as rows of three."""
    return np.column_stack([vectors.real, vectors.imag, np.zeros(len(vectors))])
