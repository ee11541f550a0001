"""Clusters of spheres, and which pairs of them are far enough apart to meet through multipoles."""

from collections.abc import Iterator

import numpy as np

from hpcswim.arrays import Array

NEIGHBOURLY = 3.0  # spheres that mostly follow each other within this many contact distances form a chain


def is_chain(balls: Array) -> bool:
    steps = np.linalg.norm(np.diff(balls[:, :3], axis=0), axis=1)
    return bool(np.all(steps < NEIGHBOURLY * (balls[1:, 3] + balls[:-1, 3])))


def compact_order(balls: Array, parts: int) -> Array:
    """An order of the spheres in which every cluster of a `Forest` with `parts` trees is compact."""
    order = np.arange(len(balls))
    if is_chain(balls):
        return order

    def bisect(first: int, last: int, pieces: int) -> None:
        start, stop = len(balls) * first // pieces, len(balls) * last // pieces
        if stop - start > 4:
            points = balls[order[start:stop], :3]
            order[start:stop] = order[start:stop][np.argsort(points[:, np.ptp(points, axis=0).argmax()])]
            if last - first == 1:
                first, last, pieces = 2 * first, 2 * last, 2 * pieces
            bisect(first, (first + last) // 2, pieces)
            bisect((first + last) // 2, last, pieces)

    bisect(0, parts, parts)
    return order


class Forest:
    """One binary tree for each rank, over its contiguous share of the spheres.

    Tree r holds clusters r * size to (r + 1) * size - 1, root first and then level by level.
    """

    def __init__(self, spheres: Array, trees: int, leaf: int) -> None:
        count = len(spheres)
        self.depth = max(0, int(np.ceil(np.log2(count / trees / leaf))))
        self.size = 2 ** (self.depth + 1) - 1
        self.first_leaf = self.size // 2
        levels = [count * np.arange((trees << level) + 1) // (trees << level) for level in range(self.depth + 1)]

        def by_tree(rows: list[Array]) -> Array:
            joined = np.concatenate([row.reshape(trees, -1, *row.shape[1:]) for row in rows], axis=1)
            return joined.reshape(-1, *joined.shape[2:])

        self.starts = by_tree([bounds[:-1] for bounds in levels])
        self.counts = by_tree([np.diff(bounds) for bounds in levels])
        self.balls = by_tree([_enclose(spheres, bounds) for bounds in levels])

    def pair_up(self, tree: int, widest: float) -> tuple[Array, Array]:
        """The pairs (cluster of `tree`, any cluster) that are far, and the pairs of leaves that are not."""
        roots = np.arange(0, len(self.balls), self.size)
        pairs = np.column_stack([np.full_like(roots, tree * self.size), roots])
        far, near = [], []
        while len(pairs):
            apart = closeness(self.balls[pairs[:, 0]], self.balls[pairs[:, 1]]) <= widest
            far.append(pairs[apart])
            pairs = pairs[~apart]
            # The larger cluster opens, or both if they are alike, which keeps the operator symmetric.
            radii = np.where(pairs % self.size < self.first_leaf, self.balls[pairs, 3], 0)
            opens = radii > 0.75 * radii[:, ::-1]
            near.append(pairs[~opens.any(axis=1)])
            pairs, opens = pairs[opens.any(axis=1)], opens[opens.any(axis=1)]
            for side in (0, 1):
                rows = np.concatenate([np.arange(len(pairs)), np.flatnonzero(opens[:, side])])
                second = np.arange(len(rows)) >= len(pairs)
                pairs, opens = pairs[rows], opens[rows]
                pairs[:, side] += opens[:, side] * (pairs[:, side] % self.size + 1 + second)
        return np.concatenate(far), np.concatenate(near)

    def members(self, clusters: Array) -> tuple[Array, Array]:
        """Every sphere in each of `clusters`, and the place in `clusters` that it came from."""
        counts = self.counts[clusters]
        places = np.repeat(np.arange(len(clusters)), counts)
        return np.arange(len(places)) + (self.starts[clusters] - np.cumsum(counts) + counts)[places], places

    def sphere_pairs(self, leaves: Array) -> Iterator[Array]:
        """All pairs of different spheres within the pairs of `leaves`, a bounded batch at a time."""
        batch = max(1, 2**17 // int(self.counts[self.first_leaf]) ** 2)
        for start in range(0, len(leaves), batch):
            chunk = leaves[start : start + batch]
            targets, places = self.members(chunk[:, 0])
            sources, places = self.members(chunk[places, 1])
            pairs = np.column_stack([targets[places], sources])
            yield pairs[pairs[:, 0] != pairs[:, 1]]


def closeness(targets: Array, sources: Array) -> Array:
    """The factor by which each further order shrinks the coupling of two balls; 1 if they meet."""
    distance = np.linalg.norm(targets[:, :3] - sources[:, :3], axis=1)
    larger, smaller = np.maximum(targets[:, 3], sources[:, 3]), np.minimum(targets[:, 3], sources[:, 3])
    return larger / np.maximum(distance - smaller, larger)


def _enclose(spheres: Array, bounds: Array) -> Array:
    centres, radii = spheres[:, :3], spheres[:, 3:]
    lowest, highest = (
        np.minimum.reduceat(centres - radii, bounds[:-1]),
        np.maximum.reduceat(centres + radii, bounds[:-1]),
    )
    middles = (lowest + highest) / 2
    reach = np.linalg.norm(centres - np.repeat(middles, np.diff(bounds), axis=0), axis=1) + radii[:, 0]
    return np.column_stack([middles, np.maximum.reduceat(reach, bounds[:-1])])
