"""A wall at z = 0 under a second wall or a free surface."""

from math import log
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from hpcswim.arrays import Array
from hpcswim.fluids.boundaries.boundary import Boundary, Incident, IterativeCost, Plane, batches, reflections
from hpcswim.fluids.boundaries.hele_shaw import FarField, HeleShaw
from hpcswim.fluids.boundaries.pairs import apply_blocks, blocks_of, moments_shape
from hpcswim.fluids.boundaries.remainder import remainder
from hpcswim.fluids.boundaries.waves import Waves, as_modes, as_waves, waves_of
from hpcswim.fluids.multipole.basis import Basis, basis_of, mode_count
from hpcswim.fluids.multipole.halo import Halo
from hpcswim.fluids.multipole.tree import closeness
from hpcswim.parallel.comm import Comm

if TYPE_CHECKING:
    from hpcswim.fluids.multipole.cost import Layout

FINEST = 1.3e-11  # what Hele-Shaw's flow leaves out is then below the rounding of the integrals
KEPT_BYTES = 1e9  # of a rank's near blocks; the rest are computed again for each product


class TwoPlanes(Boundary, frozen=True):
    slips: ClassVar[bool]  # the upper plane

    @property
    def planes(self) -> tuple[Plane, ...]:
        return Plane(0.0, 1, False), Plane(self._far.depth, -1, self.slips)

    @property
    def _far(self) -> HeleShaw:
        assert self.depth is not None
        return HeleShaw(self.depth, self.slips)

    def conflict(self) -> str | None:
        if self.depth is None:
            return f'boundary.depth is missing; kind = "{self.kind}" needs the distance between its two planes'
        if self.height is not None and self.height >= self.depth:
            return (
                f"boundary.height = {self.height:g} is outside the fluid, which ends at boundary.depth = "
                f"{self.depth:g}; lower the height, or leave it out for the middle"
            )
        return None

    def blocks(self, targets: Array, sources: Array, target: Waves, source: Waves) -> Array:
        across, far = np.hypot(*(targets[:, :2] - sources[:, :2]).T), self._far
        near = across < far.reach(FINEST)
        if near.all():
            to, of = targets[:, 2] / far.depth, sources[:, 2] / far.depth
            rest = remainder(self.slips, across / far.depth, to, of, moments_shape(target, source))
            return blocks_of(targets, sources, target, source, reflections(self.planes), rest, far.depth)
        blocks = np.empty((len(targets), 2, len(target.m), len(source.m)))
        blocks[~near] = far.blocks(targets[~near], sources[~near], target, source)
        if near.any():
            blocks[near] = self.blocks(targets[near], sources[near], target, source)
        return blocks

    def block_seconds(self, order: int, layout: "Layout") -> float:
        return 2 * super().block_seconds(order, layout) + (0 if layout.level else 1e-4 + 6e-6 * order**2)

    def iterative_cost(self, spheres: int, order: int, tolerance: float, layout: "Layout") -> IterativeCost:
        """The near blocks are computed about twice, and those that are not kept for each of some 25 products."""
        reach, low = self._far.reach(tolerance / 10), min(order, 5)
        partners = min(spheres / 2, reach / 1.5 if layout.chain else reach**2 * max(1.0, self._far.depth / 3) / 4)
        # A few neighbours need the whole order.
        counts = [(order, min(partners, 2.5) * spheres), (low, max(0.0, partners - 2.5) * spheres)]
        size = sum(count * 6 * mode_count(each, layout.planar) ** 2 for each, count in counts)
        computing = sum(count * self.block_seconds(each, layout) for each, count in counts)
        rounds = 2 + 25 * max(0.0, 1 - 2 * KEPT_BYTES / size)
        seconds = rounds * computing + 25 * layout.columns * 1e-10 * size
        return IterativeCost(0.5, seconds, 2 * min(size, KEPT_BYTES) + 80 * spheres * partners)

    def incident(self, spheres: Array, basis: Basis, tolerance: float, comm: Comm) -> Incident:
        """Exact blocks within a few depths, and Hele-Shaw's flow beyond."""
        waves, reach = waves_of(basis), self._far.reach(max(tolerance, FINEST))
        far = FarField(self._far, spheres, waves, reach, tolerance, comm)
        near = _NearField(self, spheres, far.near, basis, tolerance, comm)

        def product(multipoles: Array) -> Array:
            values = as_waves(multipoles, waves)
            return as_modes(near.incident(values) + far.incident(values), waves)

        return product


class _NearField:
    """The blocks of each own sphere with itself and with its partners in `pairs`, up to the order that matters."""

    def __init__(
        self, boundary: Boundary, spheres: Array, pairs: Array, basis: Basis, tolerance: float, comm: Comm
    ) -> None:
        self._boundary, self._halo = boundary, Halo(comm, len(spheres), pairs[:, 1])
        own, ghosts = spheres[self._halo.own], self._halo.ghosts
        self._spheres = np.vstack([own, spheres[ghosts]])
        partners = pairs[:, 1]
        places = np.where(
            self._halo.owns(partners), partners - self._halo.own.start, len(own) + ghosts.searchsorted(partners)
        )
        # One block serves two own spheres both ways.
        pairs = np.column_stack([pairs[:, 0], places])[places > pairs[:, 0]].astype(np.int32)
        shrinking = np.minimum(closeness(own, self._spheres, pairs), 0.999)
        # A sphere's own block couples it to its nearest image.
        with_image = np.minimum(own[:, 3] / (own[:, 3] + 2 * boundary.gaps(own).min(axis=1, initial=np.inf)), 0.999)
        pairs = np.vstack([pairs, np.arange(len(own), dtype=np.int32)[:, None].repeat(2, axis=1)])
        orders = np.ceil(log(tolerance) / np.log(np.r_[shrinking, with_image])).clip(min(2, basis.order), basis.order)
        self._batches: list[tuple[Waves, Array, Array | None]] = []
        kept = 0
        for order in np.unique(orders)[::-1]:
            waves = waves_of(basis_of(int(order), basis.planar))
            for batch in batches(pairs[orders == order], waves, waves):
                kept += 16 * len(batch) * len(waves.m) ** 2
                self._batches.append((waves, batch, self._blocks(waves, batch) if kept < KEPT_BYTES else None))

    def incident(self, multipoles: Array) -> Array:
        flows, sources = np.zeros_like(multipoles), np.concatenate([multipoles, self._halo.fetch(multipoles)])
        for waves, pairs, kept in self._batches:
            blocks = self._blocks(waves, pairs) if kept is None else kept
            apply_blocks(flows, self._spheres, sources, self._spheres, pairs, blocks, waves.m, waves.m, True)
        return flows

    def _blocks(self, waves: Waves, pairs: Array) -> Array:
        return self._boundary.blocks(self._spheres[pairs[:, 0]], self._spheres[pairs[:, 1]], waves, waves)


class Slit(TwoPlanes, frozen=True, tag="slit"):
    slips: ClassVar[bool] = False

    @property
    def mirror_height(self) -> float:
        return self._far.depth / 2


class Film(TwoPlanes, frozen=True, tag="film"):
    slips: ClassVar[bool] = True
