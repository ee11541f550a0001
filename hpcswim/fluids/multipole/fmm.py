"""The flow that all spheres drive round each one, without the matrix: a fast multipole method.

A cluster of spheres is treated as one large ball with Lamb's modes of its own, so the translation that
couples two spheres also serves the whole far field.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from hpcswim.arrays import Array
from hpcswim.fluids.multipole.basis import Basis, basis_of
from hpcswim.fluids.multipole.halo import Halo
from hpcswim.fluids.multipole.translation import Kind, translation
from hpcswim.fluids.multipole.tree import Forest, closeness
from hpcswim.parallel.comm import Comm

HIGHEST_CLUSTER_ORDER = 22
# The bound closeness^order on a pair's error is rarely approached.
SLACK = 10.0


def far_field_setting(tolerance: float, planar: bool) -> tuple[int, int]:
    """The clusters' order and the most spheres in a leaf."""
    order = int(
        np.clip(np.ceil(np.log(SLACK * tolerance) / np.log(0.33 if planar else 0.45)), 4, HIGHEST_CLUSTER_ORDER)
    )
    return order, 12 if planar else 40


def orders_needed(targets: Array, sources: Array, tolerance: float, highest: int) -> Array:
    shrink = np.minimum(closeness(targets, sources), 0.999)
    return np.clip(np.ceil(np.log(tolerance) / np.log(shrink)), 2, None).clip(None, highest).astype(int)


class Interactions:
    """Each rank of the comm owns its share of the spheres. All methods are collective."""

    def __init__(self, spheres: Array, basis: Basis, tolerance: float, comm: Comm) -> None:
        self.basis = basis
        order, leaf = far_field_setting(tolerance, basis.planar)
        self._cluster_basis = basis_of(order, basis.planar)
        self._forest = forest = Forest(spheres, comm.size, leaf)
        allowed = min(SLACK * tolerance, 0.1)
        far, near = forest.pair_up(comm.rank, allowed ** (1 / order) * (1 - 1e-9))
        self._near = _Links(comm, spheres, forest.sphere_pairs(near), basis, tolerance)
        self._far = _Links(comm, forest.balls, [far], self._cluster_basis, allowed)
        self._has_far_field = comm.allreduce(len(far)) > 0
        leaves = np.arange(forest.first_leaf, forest.size)
        members, places = forest.members(comm.rank * forest.size + leaves)
        self._to_spheres = _pairs(members - members[0], leaves[places])
        children = [np.arange(2**level - 1, 2 ** (level + 1) - 1) for level in range(1, forest.depth + 1)]
        self._to_children = [_pairs(level, (level - 1) // 2) for level in children]

    def incident(self, multipoles: Array) -> Array:
        """The regular flow round each own sphere that all other spheres' multipoles drive."""
        flows = self._near.couple(multipoles)
        if self._has_far_field:
            self._descend(self._far.couple(self._ascend(multipoles)), flows)
        return flows

    def _ascend(self, multipoles: Array) -> Array:
        basis, balls = self._cluster_basis, self._far.balls
        clusters = np.zeros((self._forest.size, multipoles.shape[1], len(basis)))
        gather = translation(Kind.OUTWARD, basis, self._leaf_basis)
        gather.add(clusters, balls, multipoles, self._near.balls, self._to_spheres[:, ::-1].copy())
        for pairs in reversed(self._to_children):
            translation(Kind.OUTWARD, basis, basis).add(clusters, balls, clusters, balls, pairs[:, ::-1].copy())
        return clusters

    def _descend(self, clusters: Array, flows: Array) -> None:
        basis, balls = self._cluster_basis, self._far.balls
        for pairs in self._to_children:
            translation(Kind.INWARD, basis, basis).add(clusters, balls, clusters, balls, pairs)
        translation(Kind.INWARD, self._leaf_basis, basis).add(
            flows, self._near.balls, clusters, balls, self._to_spheres
        )

    @property
    def _leaf_basis(self) -> Basis:
        """A sphere's modes beyond this order do not reach its cluster's."""
        return basis_of(min(self.basis.order, self._cluster_basis.order + 2), self.basis.planar)


class _Links:
    """Pairs of balls that are coupled directly, each only up to the order that matters at its distance."""

    def __init__(self, comm: Comm, balls: Array, batches: Iterable[Array], basis: Basis, tolerance: float) -> None:
        by_order = defaultdict(list)
        needed = np.zeros(len(balls), bool)
        for pairs in batches:
            orders = orders_needed(balls[pairs[:, 0]], balls[pairs[:, 1]], tolerance, basis.order)
            needed[pairs[:, 1]] = True
            for order in np.unique(orders):
                by_order[int(order)].append(pairs[orders == order].astype(np.int32))
        self._halo = Halo(comm, len(balls), np.flatnonzero(needed))
        self.balls = balls[self._halo.rows]
        self._groups = [
            (basis_of(order, basis.planar), self._halo.place(np.concatenate(by_order.pop(order))))
            for order in sorted(by_order)
        ]

    def couple(self, multipoles: Array) -> Array:
        flows, sources = np.zeros_like(multipoles), self._halo.fetch(multipoles)
        for basis, pairs in self._groups:
            translation(Kind.COUPLE, basis, basis).add(flows, self.balls, sources, self.balls, pairs)
        return flows


def _pairs(targets: Array, sources: Array) -> Array:
    return np.column_stack([targets, sources]).astype(np.int32)
