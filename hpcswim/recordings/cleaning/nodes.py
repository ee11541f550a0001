"""Named points, as pose trackers give them, put in their order along the body."""

import re
from dataclasses import replace

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.recordings.track import End, Track

HEAD = re.compile("head|nose|snout|mouth|anterior", re.IGNORECASE)
TAIL = re.compile("tail|posterior", re.IGNORECASE)


def in_body_order(track: Track, wanted: tuple[str, ...] | None) -> tuple[Track, int]:
    """The track with its nodes in order, and how many of them moved. The end listed earlier stays first."""
    names = track.nodes
    if wanted:
        if unknown := [name for name in wanted if name not in names]:
            raise InputError(f"gait.nodes names {unknown[0]!r}, but the file has {', '.join(names[:30]) or 'no names'}")
        order = [names.index(name) for name in wanted]
    elif len(names) > 2:
        order = _path(track.points, names)
    else:
        return track, 0
    first, last = names[order[0]], names[order[-1]]
    head: End | None = None
    if HEAD.search(first) or TAIL.search(last):
        head = "first"
    if HEAD.search(last) or TAIL.search(first):
        head = None if head else "last"
    moved = int(np.count_nonzero(order != np.sort(order)))
    return replace(track, points=track.points[:, order], nodes=(), head=track.head or head), moved


def _path(points: Array, names: tuple[str, ...]) -> list[int]:
    """Neighbours on the body are the nearest on average, so the shortest tree through them is the body."""
    from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

    seen = np.isfinite(points).all(axis=-1)
    present = np.flatnonzero(seen.sum(axis=0) > 0.1 * seen.sum(axis=0).max(initial=0))
    if len(present) < 3:
        return list(range(len(names)))
    frames = np.flatnonzero(seen.any(axis=1))
    sample = np.ma.masked_invalid(points[frames[:: len(frames) // 200 + 1]][:, present])
    spans = [np.ma.median(np.sqrt(((sample - sample[:, [i]]) ** 2).sum(axis=-1)), axis=0) for i in range(len(present))]
    apart = np.ma.array(spans).filled(1e300) + 1e-300
    tree = minimum_spanning_tree(apart)
    neighbours = ((tree + tree.T).toarray() > 0).sum(axis=1)
    if neighbours.max() <= 2:
        return list(present[depth_first_order(tree, int(np.argmin(neighbours)), directed=False)[0]])
    if np.diagonal(apart, 1).sum() < 1.15 * tree.sum():  # dense, noisy nodes that are already in order
        return list(present)
    raise InputError(
        f"its nodes ({', '.join(names[:30])}) do not lie along one line; "
        "list those on the midline, from head to tail, in gait.nodes"
    )
