"""An approximate inverse of the whitened matrix, in which a lone sphere's block is the identity.

Up to order 2 it is G'G, a factorised sparse approximate inverse (Kolotilina and Yeremin, SIAM J. Matrix Anal. Appl.
14, 45, 1993). A sphere's rows of G are the last rows of the inverse Cholesky factor of the exact matrix of itself and
its nearest predecessors. Higher orders are left alone, but for the narrow gaps.
"""

from typing import TYPE_CHECKING

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import ComputationError
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.basis import Basis, basis_of
from hpcswim.fluids.multipole.direct import SINGULAR
from hpcswim.fluids.multipole.halo import Halo
from hpcswim.fluids.multipole.pair_preconditioner import NarrowPairs
from hpcswim.fluids.multipole.translation import Kind, translation
from hpcswim.fluids.multipole.tree import neighbours
from hpcswim.parallel.comm import Comm
from hpcswim.runtime.compiled import kernel

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

FACTOR_ORDER = 2  # the highest order that G holds
REACH = 4.5  # the widest gap to a predecessor, in radii; a chain has three within it
MAX_PREDECESSORS = {True: 6, False: 12}  # in the plane, and in space
CROWD = 5  # a block with more spheres than this is not part of a simple chain
BLOCKS_AT_ONCE = 1024


class Preconditioner:
    """The rigid modes of the `fixed` spheres are left out. All methods are collective."""

    def __init__(
        self, spheres: Array, basis: Basis, fixed: Array, comm: Comm, boundary: "Boundary | None" = None
    ) -> None:
        low, own = basis_of(min(basis.order, FACTOR_ORDER), basis.planar), comm.local_slice(len(spheres))
        pairs, gaps = neighbours(spheres, comm, radii=REACH)
        self._starts, members = _predecessors(spheres, own, pairs, gaps, MAX_PREDECESSORS[basis.planar])
        self.crowded: bool = comm.allreduce(int(np.diff(self._starts).max(initial=0)), "MAX") > CROWD
        self._halo = halo = Halo(comm, len(spheres), members)
        # Ghosts get the negative places -1, -2 and so on.
        self._places = np.where(halo.owns(members), members - own.start, -1 - halo.ghosts.searchsorted(members))
        self._modes = len(low)
        with comm.collective_errors():
            self._factor = _inverse_factor(spheres, low, fixed, self._starts, members, boundary)
        self._pairs = None if basis is low else NarrowPairs(spheres, pairs, gaps, basis, low.order, fixed, comm)

    def __call__(self, flows: Array) -> Array:
        """About the multipoles that make the own spheres' `flows`."""
        ghost_flows = self._halo.fetch(flows[..., : self._modes])
        multipoles, ghosts = flows.copy(), np.zeros_like(ghost_flows)
        low = multipoles[..., : self._modes]
        low[:] = 0
        _apply(multipoles, ghosts, flows, ghost_flows, self._factor, self._starts, self._places)
        self._halo.add_to_owners(low, ghosts)
        if self._pairs:
            self._pairs.add(multipoles, flows)
        return multipoles


def _predecessors(spheres: Array, own: slice, pairs: Array, gaps: Array, most: int) -> tuple[Array, Array]:
    """Each own sphere's block, as compressed rows: its nearest predecessors in ascending order, and itself."""
    earlier = pairs[:, 1] < pairs[:, 0] + own.start
    (sphere, other), gaps = pairs[earlier].T, gaps[earlier]
    if np.bincount(sphere).max(initial=0) > most:
        # Rounding makes a lattice's ties fall alike in any unit.
        relative = np.round(gaps / np.maximum(spheres[own][sphere, 3], spheres[other, 3]), 6)
        ranking = np.lexsort((-other, relative, sphere))
        sphere, other = sphere[ranking], other[ranking]
        nearest = np.arange(len(sphere)) - sphere.searchsorted(sphere) < most
        sphere, other = sphere[nearest], other[nearest]
    everyone = np.arange(own.stop - own.start)
    keys = np.sort(np.r_[sphere, everyone] * len(spheres) + np.r_[other, everyone + own.start])
    return keys.searchsorted(np.arange(len(everyone) + 1) * len(spheres)), keys % len(spheres)


def _inverse_factor(
    spheres: Array, basis: Basis, fixed: Array, starts: Array, members: Array, boundary: "Boundary | None"
) -> Array:
    """The blocks' rows of G, one after the other. Single precision halves the largest array of a long chain."""
    factor = np.empty((len(members), len(basis), len(basis)), np.float32)
    with_own = int(boundary is not None)  # a boundary also couples each sphere to itself
    for first in range(0, len(starts) - 1, BLOCKS_AT_ONCE):
        part = starts[first : first + BLOCKS_AT_ONCE + 1]
        keys, places = np.unique(_pair_keys(part, members, len(spheres), with_own), return_inverse=True)
        couplings = _couplings(spheres, basis, fixed, *np.divmod(keys, len(spheres)), boundary)
        try:
            _factorise(factor, part, couplings, places, with_own)
        except np.linalg.LinAlgError:
            raise ComputationError(SINGULAR) from None
    return factor


def _couplings(
    spheres: Array, basis: Basis, fixed: Array, targets: Array, sources: Array, boundary: "Boundary | None"
) -> Array:
    """The whitened matrix's blocks, shaped (pairs, the source's modes, the target's modes)."""
    whitening = tables.whitening(basis).toarray()
    # Seen from its source and in that one's radius, every pair has the same source.
    seen = (spheres[targets] - spheres[sources] * [1, 1, 1, 0]) / spheres[sources, 3:]
    if boundary:
        blocks = (
            whitening @ boundary.matrices(spheres[sources], spheres[targets], basis) * spheres[sources, 3, None, None]
        )
    else:
        pairs = np.zeros((len(seen), 2), np.int32)
        pairs[:, 0] = np.arange(len(seen))
        blocks = np.zeros((len(seen), len(basis), len(basis)))
        translation(Kind.COUPLE, basis, basis).add(blocks, seen, whitening[None], np.array([[0.0, 0, 0, 1]]), pairs)
    blocks = (blocks.reshape(-1, len(basis)) @ whitening.T).reshape(blocks.shape)
    blocks *= np.sqrt(seen[:, 3, None, None])
    blocks[np.flatnonzero(fixed[sources])[:, None], basis.rigid] = 0
    blocks[np.flatnonzero(fixed[targets])[:, None], :, basis.rigid] = 0
    return blocks


@kernel
def _pair_keys(starts: Array, members: Array, count: int, with_own: int) -> Array:
    """A number for each pair of spheres within each block, in the order in which `_factorise` takes them."""
    keys = [
        members[target] * count + members[source]
        for block in range(len(starts) - 1)
        for target in range(starts[block], starts[block + 1])
        for source in range(starts[block], target + with_own)
    ]
    return np.array(keys)


@kernel
def _factorise(factor: Array, starts: Array, couplings: Array, places: Array, with_own: int) -> None:
    modes, pair = factor.shape[1], 0
    for block in range(len(starts) - 1):
        count = starts[block + 1] - starts[block]
        size = count * modes
        matrix = np.eye(size)
        for target in range(count):
            for source in range(target + with_own):
                for row in range(modes):
                    for column in range(modes):
                        entry = couplings[places[pair], column, row] + (source == target and row == column)
                        matrix[target * modes + row, source * modes + column] = entry
                        matrix[source * modes + column, target * modes + row] = entry
                pair += 1
        lower = np.linalg.cholesky(matrix)
        # Back substitution for X in lower' X = the last columns of the identity.
        found = np.zeros((size, modes))
        for mode in range(modes):
            found[size - modes + mode, mode] = 1
        for member in range(count - 1, -1, -1):
            start, stop = member * modes, (member + 1) * modes
            for row in range(stop - 1, start - 1, -1):
                inverse = 1 / lower[row, row]
                for mode in range(modes):
                    found[row, mode] *= inverse
                    factor[starts[block] + member, row - start, mode] = found[row, mode]
                for above in range(start, row):
                    for mode in range(modes):
                        found[above, mode] -= lower[row, above] * found[row, mode]
            if member:
                found[:start] -= np.ascontiguousarray(lower[start:stop, :start]).T @ found[start:stop]


@kernel
def _apply(
    out: Array, ghost_out: Array, flows: Array, ghost_flows: Array, factor: Array, starts: Array, places: Array
) -> None:
    """Adds G'G `flows` to `out`, block by block."""
    columns, modes = flows.shape[1], factor.shape[1]
    largest = np.diff(starts).max() if len(places) else 0
    spare, halfway = np.empty(columns * largest * modes, np.float32), np.empty((columns, modes), np.float32)
    for block in range(len(starts) - 1):
        start, count = starts[block], starts[block + 1] - starts[block]
        values = spare[: columns * count * modes].reshape(columns, count * modes)
        transposed = factor[start : start + count].reshape(count * modes, modes)
        for member in range(count):
            place = places[start + member]
            for column in range(columns):
                for mode in range(modes):
                    value = flows[place, column, mode] if place >= 0 else ghost_flows[-1 - place, column, mode]
                    values[column, member * modes + mode] = value
        np.dot(values, transposed, halfway)
        np.dot(halfway, transposed.T, values)
        for member in range(count):
            place = places[start + member]
            for column in range(columns):
                for mode in range(modes):
                    if place >= 0:
                        out[place, column, mode] += values[column, member * modes + mode]
                    else:
                        ghost_out[-1 - place, column, mode] += values[column, member * modes + mode]
