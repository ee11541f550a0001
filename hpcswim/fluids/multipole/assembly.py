"""The dense matrix that takes all spheres' multipoles to the flows on their surfaces."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from hpcswim.arrays import Array
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.basis import Basis
from hpcswim.fluids.multipole.translation import Kind, translation
from hpcswim.runtime.compiled import helper, kernel

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

NEGLIGIBLE = 1e-40  # smaller scale factors would only breed slow subnormal numbers


def assemble(
    matrix: Array, balls: Array, basis: Basis, fixed: Array | None = None, boundary: "Boundary | None" = None
) -> None:
    """Fills the lower triangle of a Fortran-ordered `matrix`, sphere by sphere and then mode by mode.

    The rigid modes of the spheres marked in `fixed` are known, and get the rows of the identity.
    """
    if boundary:
        boundary.assemble(matrix.T, balls, basis)
    elif basis.planar:
        _assemble_planar(matrix.T, balls, basis.power, basis.m, basis.even_in_y, *_planar_tables(basis))
    else:
        _assemble_spatial(matrix.T, balls, basis)
    if fixed is not None:
        known = (np.flatnonzero(fixed)[:, None] * len(basis) + basis.rigid).ravel()
        matrix[known] = matrix[:, known] = 0
        matrix[known, known] = 1


def _assemble_spatial(transposed: Array, balls: Array, basis: Basis) -> None:
    count, modes = len(balls), len(basis)
    blocks = transposed.reshape(count, modes, count, modes)
    own, identity = tables.self_coupling(basis).toarray(), np.eye(modes)[None]
    pairs = np.zeros((count, 2), np.int32)
    pairs[:, 0] = np.arange(count)
    for j in range(count):
        below = np.zeros((count - j - 1, modes, modes))
        couple = translation(Kind.COUPLE, basis, basis)
        couple.add(below, balls[j + 1 :], identity, balls[j:], pairs[: len(below)])
        blocks[j, :, j] = own / balls[j, 3]
        blocks[j, :, j + 1 :] = below.transpose(1, 0, 2)


@cache
def _planar_tables(basis: Basis) -> tuple[Array, Array, Array]:
    """A sphere's own block, and the transposed coupling along x among modes even in y and among odd ones.

    A turn about z splits each mode into one of either kind: itself and its partner.
    """
    turn = tables.quarter_turn(basis)
    along_x = (turn.T @ tables.coupling(basis.axial, basis.axial) @ turn).T.toarray()
    modes = np.arange(len(basis))
    even, odd = (np.where(basis.even_in_y, modes, basis.partner), np.where(basis.even_in_y, basis.partner, modes))
    parts = tables.self_coupling(basis).toarray(), along_x[np.ix_(even, even)], along_x[np.ix_(odd, odd)]
    return np.ascontiguousarray(parts[0]), np.ascontiguousarray(parts[1]), np.ascontiguousarray(parts[2])


@helper
def _weigh(weights: Array, ratio: float, phases: Array, power: Array, m: Array, even: Array, scales: Array) -> None:
    """Each mode's even and odd share in a pair's frame, times its power of radius over distance."""
    for k in range(1, len(scales)):
        scales[k] = scales[k - 1] * ratio if scales[k - 1] > NEGLIGIBLE else 0.0
    for mode in range(len(m)):
        phase = phases[abs(m[mode])] * scales[power[mode]]
        kept, crossed = phase.real, -phase.imag if m[mode] >= 0 else phase.imag
        weights[0, mode], weights[1, mode] = (kept, crossed) if even[mode] else (crossed, kept)


@kernel
def _assemble_planar(
    out: Array, balls: Array, power: Array, m: Array, even: Array, own: Array, evens: Array, odds: Array
) -> None:
    count, modes = len(balls), len(m)
    phases, scales = np.ones(m.max() + 1, np.complex128), np.ones(power.max() + 1)
    rows, columns, inverse = np.empty((count, 2, modes)), np.empty((count, 2, modes)), np.empty(count)
    blocks = out.reshape(count, modes, count, modes)
    for j in range(count):
        for i in range(j + 1, count):
            x, y = balls[i, 0] - balls[j, 0], balls[i, 1] - balls[j, 1]
            inverse[i] = 1 / np.sqrt(x * x + y * y)
            for k in range(1, len(phases)):
                phases[k] = phases[k - 1] * complex(x * inverse[i], y * inverse[i])
            _weigh(rows[i], balls[i, 3] * inverse[i], phases, power, m, even, scales)
            _weigh(columns[i], balls[j, 3] * inverse[i], phases, power, m, even, scales)
        for b in range(modes):
            for a in range(modes):
                blocks[j, b, j, a] = own[b, a] / balls[j, 3]
            for i in range(j + 1, count):
                to_even, to_odd = columns[i, 0, b] * inverse[i], columns[i, 1, b] * inverse[i]
                for a in range(modes):
                    blocks[j, b, i, a] = to_even * evens[b, a] * rows[i, 0, a] + to_odd * odds[b, a] * rows[i, 1, a]
