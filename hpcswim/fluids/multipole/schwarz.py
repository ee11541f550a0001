"""Restricted additive Schwarz: exact solves on overlapping blocks of neighbouring spheres."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial import cKDTree

from hpcswim.arrays import Array
from hpcswim.errors import ComputationError
from hpcswim.fluids.multipole.assembly import assemble
from hpcswim.fluids.multipole.basis import Basis
from hpcswim.fluids.multipole.direct import SINGULAR
from hpcswim.fluids.multipole.halo import Halo
from hpcswim.parallel.comm import Comm

BLOCK_ORDER = 2  # the highest order that the blocks hold
CORE = 8  # spheres whose rows a block supplies
OVERLAP = 4  # further spheres in it: along a chain, two on either side


class Blocks:
    def __init__(self, balls: Array, basis: Basis, fixed: Array, comm: Comm) -> None:
        own = comm.local_slice(len(balls))
        self._modes, self._count = len(basis), own.stop - own.start
        members = _members(balls, own)
        self._halo = Halo(comm, len(balls), members[members >= 0])
        self._members = self._halo.place(np.where(members >= 0, members, own.start))
        self._inverses = np.zeros((len(members), members.shape[1] * len(basis), CORE * len(basis)))
        with comm.collective_errors():
            for block, inverse in zip(members, self._inverses, strict=True):
                present = block[block >= 0]
                core = int((block[OVERLAP:] >= 0).sum()) * len(basis)
                rows = np.repeat(block >= 0, len(basis))
                inverse[rows, :core] = _last_columns_of_inverse(balls[present], basis, fixed[present], core)

    def add(self, out: Array, flows: Array) -> None:
        """Adds to `out` the multipoles that each block needs to make `flows`, up to the blocks' order."""
        columns = flows.shape[1]
        near = self._halo.fetch(flows[:, :, : self._modes])[self._members]
        found = near.transpose(0, 2, 1, 3).reshape(len(near), columns, -1) @ self._inverses
        found = found.reshape(len(near), columns, CORE, -1).transpose(0, 2, 1, 3)
        out[:, :, : self._modes] += found.reshape(-1, columns, self._modes)[: self._count]


def _members(balls: Array, own: slice) -> Array:
    """Each block's nearest outsiders and then its core, with -1 for places left empty."""
    count = own.stop - own.start
    cores = np.full((-(-count // CORE), CORE), -1)
    cores.flat[:count] = np.arange(own.start, own.stop)
    asked = np.where(cores >= 0, cores, cores[:, :1])
    reach = np.arange(1, min(len(balls), OVERLAP + CORE) + 1)
    distances, found = cKDTree(balls[:, :3]).query(balls[asked, :3], k=reach)
    gaps = (distances - balls[found, 3] - balls[asked, 3, None]).reshape(len(cores), -1)
    found = found.reshape(len(cores), -1)
    gaps[(found >= cores[:, :1]) & (found <= cores.max(axis=1, keepdims=True))] = np.inf
    outsiders = np.full((len(cores), OVERLAP), -1)
    for place in range(OVERLAP):
        nearest = np.take_along_axis(found, gaps.argmin(axis=1)[:, None], axis=1)
        outsiders[:, place] = np.where(np.isfinite(gaps.min(axis=1)), nearest[:, 0], -1)
        gaps[found == nearest] = np.inf
    return np.hstack([outsiders, cores])


def _last_columns_of_inverse(balls: Array, basis: Basis, fixed: Array, count: int) -> Array:
    """With the core last, these columns need only the inverse of the factor's trailing corner."""
    size = len(balls) * len(basis)
    matrix = np.zeros((size, size), order="F")
    assemble(matrix, balls, basis, fixed if fixed.any() else None)
    factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise ComputationError(SINGULAR)
    rest = size - count
    corner = np.tril(lapack.dpotri(factor[rest:, rest:], lower=True)[0])
    corner += np.tril(corner, -1).T
    if rest == 0:
        return corner
    above = blas.dtrsm(-1.0, factor[:rest, :rest], factor[rest:, :rest].T, lower=True, trans_a=True)
    return np.vstack([above @ corner, corner])
