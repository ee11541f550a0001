"""The preconditioner's high orders: exact solves on each pair of nearly touching spheres.

In its own frame a pair's system splits by m, and all pairs of a chain share it. As in Stokesian Dynamics, the
part that the low-order blocks already hold is taken out.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.sparse import coo_matrix, csr_matrix, diags
from scipy.spatial import cKDTree

from hpcswim.arrays import Array
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.basis import Basis, mode_count
from hpcswim.fluids.multipole.halo import Halo
from hpcswim.fluids.multipole.translation import Kind, Translation
from hpcswim.parallel.comm import Comm

NARROW = 0.5  # the widest gap treated, in the smaller radius
MAX_NEIGHBOURS = 13
# Pairs whose gaps and whose ratios of radii differ by less than these factors share their tables.
GAP_STEP, RATIO_STEP = 1.2, 1.02


class Gaps:
    def __init__(self, balls: Array, basis: Basis, low_order: int, fixed: Array, comm: Comm) -> None:
        pairs, gaps = _narrow_pairs(balls, comm.local_slice(len(balls)))
        self._halo = Halo(comm, len(balls), pairs[:, 1])
        self._balls = balls[self._halo.rows]
        ratios = balls[pairs[:, 1], 3] / balls[pairs[:, 0], 3]
        steps = np.log([gaps, ratios]).T / np.log([GAP_STEP, RATIO_STEP])
        kinds, chosen = np.unique(np.column_stack([np.rint(steps), fixed[pairs]]), axis=0, return_inverse=True)
        self._groups = []
        for number, (gap, ratio, *held) in enumerate(kinds.tolist()):
            own, across = _corrections(basis, low_order, GAP_STEP**gap, RATIO_STEP**ratio, (held[0], held[1]))
            self._groups.append((own, across, self._halo.place(pairs[chosen.ravel() == number])))

    def add(self, out: Array, flows: Array) -> None:
        found, near = np.zeros_like(out), self._halo.fetch(flows)
        for own, across, pairs in self._groups:
            own.add(found, self._balls, near, self._balls, pairs, reads=0)
            across.add(found, self._balls, near, self._balls, pairs, reads=1)
        out += found * self._balls[: len(out), 3, None, None]


def _narrow_pairs(balls: Array, own: slice) -> tuple[Array, Array]:
    """Rows (own sphere, neighbour), and their gaps in the smaller radius."""
    reach = np.arange(1, min(len(balls), MAX_NEIGHBOURS) + 1)
    distances, found = cKDTree(balls[:, :3]).query(balls[:, :3], k=reach)
    first = np.broadcast_to(np.arange(len(balls))[:, None], found.shape)
    radii = balls[first, 3], balls[found, 3]
    gaps = (distances - radii[0] - radii[1]) / np.minimum(*radii)
    narrow = (gaps < NARROW) & (first != found)
    pairs = np.column_stack([first[narrow], found[narrow]])
    pairs, places = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0, return_index=True)
    mine = (pairs[:, 0] >= own.start) & (pairs[:, 0] < own.stop)
    return pairs[mine], np.tile(gaps[narrow], 2)[places[mine]].clip(1e-6)


@lru_cache(maxsize=64)
def _corrections(
    basis: Basis, low_order: int, gap: float, ratio: float, held: tuple[float, float]
) -> tuple[Translation, Translation]:
    """What a neighbour of radius `ratio` adds to a unit sphere's rows of the inverse: its own, and across."""
    axial, modes = basis.axial, len(basis)
    distance = 1 + ratio + gap * min(1, ratio)
    own = tables.self_coupling(axial)
    across = diags(distance ** -(axial.power + 1.0)) @ tables.coupling(axial, axial)
    across = csr_matrix(across @ diags((ratio / distance) ** axial.power))
    known = (axial.n == 1) & (axial.family < 2)
    signed = np.where(axial.family == 1, -axial.m, axial.m)
    entries = []
    for m in np.unique(signed):
        first, second = (np.flatnonzero((signed == m) & ~(known & bool(hold))) for hold in held)
        alone = block_diag(own[first][:, first].toarray(), own[second][:, second].toarray() / ratio)
        pair = alone.copy()
        pair[len(first) :, : len(first)] = across[first][:, second].toarray().T
        pair[: len(first)] = pair.T[: len(first)]
        inverse = _stiffening(pair, alone, np.concatenate([first, second]) < mode_count(low_order, basis.planar))
        rows, columns = np.meshgrid(first, np.concatenate([first, second + modes]), indexing="ij")
        entries.append((inverse[: len(first)].ravel(), rows.ravel(), columns.ravel()))
    values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    table = coo_matrix((values, (rows, columns)), shape=(modes, 2 * modes)).tocsr()
    return (
        Translation(Kind.UNSCALED, basis, basis, table[:, :modes]),
        Translation(Kind.UNSCALED, basis, basis, table[:, modes:]),
    )


def _stiffening(pair: Array, alone: Array, low: Array) -> Array:
    """The pair's inverse, less what low-order blocks and lone spheres give.

    Its negative part is dropped: summed over many neighbours it would make the preconditioner indefinite.
    """
    extra = np.linalg.inv(pair)
    for matrix, kept in ((pair, np.ix_(low, low)), (alone, np.ix_(~low, ~low))):
        extra[kept] -= np.linalg.inv(matrix[kept])
    gains, shapes = eigh(extra, alone, type=2)
    return (shapes * gains.clip(0)) @ shapes.T
