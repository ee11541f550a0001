"""What every boundary offers. It is also the [boundary] table of a case."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import replace

from hpcswim.arrays import Array
from hpcswim.errors import OverlapError
from hpcswim.fluids.boundaries.pairs import apply_blocks, blocks_of, moments_shape, write_blocks
from hpcswim.fluids.boundaries.waves import COUPLED, NO_SHEAR, NO_SLIP, Waves, as_modes, as_waves, waves_of
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.basis import Basis
from hpcswim.parallel.comm import Comm
from hpcswim.tables import KindTable, Positive

ROUNDING = 1e-12
NUMBERS_AT_ONCE = 2**19  # in a batch of blocks, which should stay in the cache

# From a rank's own multipoles to the flow that its spheres meet. Both are shaped (spheres, columns, modes).
Incident = Callable[[Array], Array]


class Plane(NamedTuple):
    z: float
    side: int  # 1 if the fluid is above it, and -1 if below
    slips: bool  # a free surface, and not a wall

    def __str__(self) -> str:
        return f"the {'free surface' if self.slips else 'wall'} at z = {self.z:g}"

    def distance(self, points: Array) -> Array:
        """Negative outside the fluid."""
        return self.side * (points[..., 2] - self.z)


class Boundary(KindTable, frozen=True):
    """A kind supplies `planes` and `incident`, and also `blocks` unless one image in each plane is the whole answer.

    Spheres are rows (x, y, z, radius), in the unit of `depth`.
    """

    depth: Positive | None = None
    height: Positive | None = None  # at which a planar body is held

    @property
    def planes(self) -> tuple[Plane, ...]:
        raise NotImplementedError

    @property
    def mirror_height(self) -> float | None:
        """The z of a plane in which the fluid is its own mirror image. Flows in it need only half the modes."""
        return None

    @property
    def held_height(self) -> float | None:
        if self.height is None and self.depth is not None:
            return self.depth / 2
        return self.height

    @property
    def label(self) -> str:
        """In a few words, for titles and summaries."""
        depth = "" if self.depth is None else f" of depth {self.depth:g}"
        return f"{self.kind}{depth}" + ("" if self.held_height is None else f", at height {self.held_height:g}")

    def incident(self, spheres: Array, basis: Basis, tolerance: float, comm: Comm) -> Incident:
        """The matrix-free product, but for each sphere's own block in open fluid. Collective, as is calling it."""
        raise NotImplementedError

    def blocks(self, targets: Array, sources: Array, target: Waves, source: Waves) -> Array:
        """The whole coupling of each row of `targets` with that of `sources`, in the form that pairs.py describes."""
        return blocks_of(targets, sources, target, source, reflections(self.planes), None, 1.0)

    def in_units_of(self, length: float) -> Self:
        depth, height = (None if value is None else value / length for value in (self.depth, self.height))
        return replace(self, depth=depth, height=height)

    def gaps(self, spheres: Array) -> Array:
        """Between each sphere's surface and each plane, which is the last axis."""
        return np.stack([plane.distance(spheres) - spheres[..., 3] for plane in self.planes], axis=-1)

    def refuse_cuts(self, spheres: Array, name: Callable[[int], str], remedy: str) -> None:
        """Names the sphere that cuts a plane most deeply. Spheres may touch a plane."""
        gaps = self.gaps(spheres)
        cuts = gaps < -ROUNDING * (spheres[:, 3:] + abs(spheres[:, 2:3]))
        if cuts.any():
            sphere, plane = np.unravel_index(np.where(cuts, gaps, 0).argmin(), gaps.shape)
            z, radius = spheres[sphere, 2:]
            fault = "cuts" if gaps[sphere, plane] > -2 * radius else "lies outside the fluid, beyond"
            raise OverlapError(
                f"{name(int(sphere))} {fault} {self.planes[plane]}: its centre is at z = {z:.6g} and its radius "
                f"is {radius:.6g}; {remedy}"
            )

    def assemble(self, transposed: Array, spheres: Array, basis: Basis) -> None:
        """Fills the dense matrix's blocks on and below the diagonal."""
        count, waves = len(spheres), waves_of(basis)
        matrix = transposed.reshape(count, len(basis), count, len(basis))
        for pairs in batches(_lower_pairs(count), waves, waves):
            blocks = self.blocks(spheres[pairs[:, 0]], spheres[pairs[:, 1]], waves, waves)
            write_blocks(matrix, blocks, spheres, pairs, waves)
        own, diagonal = tables.self_coupling(basis), np.arange(count)[:, None]
        rows = np.repeat(np.arange(len(basis)), np.diff(own.indptr))
        matrix[diagonal, rows, diagonal, own.indices] += own.data / spheres[:, 3:]

    def summed(self, targets: Array, target: Basis, sources: Array, multipoles: Array, source: Basis) -> Array:
        """The regular flow round each of the `targets`, with every source summed for every target."""
        to, of = waves_of(target), waves_of(source)
        flows, values = np.zeros((len(targets), multipoles.shape[1], len(to.m)), complex), as_waves(multipoles, of)
        by_height = np.argsort(targets[:, 2], kind="stable")  # pairs at the same two heights share a table
        step = max(1, NUMBERS_AT_ONCE // len(targets))
        for start in range(0, len(sources), step):
            some = np.arange(start, min(start + step, len(sources)))
            every_pair = np.column_stack([np.tile(by_height, len(some)), np.repeat(some, len(targets))])
            for pairs in batches(every_pair.astype(np.int32), to, of):
                blocks = self.blocks(targets[pairs[:, 0]], sources[pairs[:, 1]], to, of)
                apply_blocks(flows, targets, values, sources, pairs, blocks, to.m, of.m, False)
        return as_modes(flows, to)


def batches(pairs: Array, target: Waves, source: Waves) -> Iterator[Array]:
    size = 2 * len(target.m) * len(source.m) + int(np.prod(moments_shape(target, source)))
    step = max(1, NUMBERS_AT_ONCE // size)
    return (pairs[start : start + step] for start in range(0, len(pairs), step))


@lru_cache(maxsize=16)
def reflections(planes: tuple[Plane, ...]) -> Array:
    """The planes as `blocks_of` takes them."""
    rows = [(plane.z, plane.side, *(NO_SHEAR if plane.slips else NO_SLIP)[COUPLED]) for plane in planes]
    return np.array(rows, float).reshape(-1, 7)


@lru_cache(maxsize=8)
def _lower_pairs(count: int) -> Array:
    """Rows (target, source), in the order in which the matrix holds their blocks."""
    return np.column_stack(np.triu_indices(count)[::-1]).astype(np.int32)
