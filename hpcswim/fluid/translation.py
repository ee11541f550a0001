"""Carries expansions between many pairs of balls in O(order^3) a pair: turn, translate along z, turn back."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from hpcswim.arrays import Array
from hpcswim.fluid import tables
from hpcswim.fluid.basis import Basis
from hpcswim.machine.compiled import helper, kernel

LANES = 32  # expansions that move side by side through the processor's vector units
NEAREST = 1e-10  # of the larger radius: keeps the scaling of a shift finite when two centres coincide


class Kind(IntEnum):
    """How a table scales with the distance and the two radii."""

    COUPLE = 0  # multipoles to the regular flow round another ball
    INWARD = 1  # a regular flow, to a ball inside the source
    OUTWARD = 2  # multipoles, to a ball round the source
    UNSCALED = 3


class Sparse(NamedTuple):
    """Compressed rows, padded with zeros to a multiple of four entries."""

    starts: Array
    columns: Array
    values: Array


class Side(NamedTuple):
    power: Array
    m: Array
    partner: Array
    turn: Sparse


class Translation:
    """One axial table, applied in the frame of each pair."""

    def __init__(self, kind: Kind, target: Basis, source: Basis, table: csr_matrix) -> None:
        self._setting = (int(kind), source.planar, _side(source, False), _padded(table), _side(target, True))

    def add(self, out: Array, to: Array, values: Array, of: Array, pairs: Array, reads: int = 1) -> None:
        """Adds `values[s]`, carried from ball `of[s]` to ball `to[t]`, to `out[t]` for each row (t, s) of `pairs`.

        Balls are rows (x, y, z, radius). Expansions are shaped (balls, columns, modes), and may have more
        modes than the table. `reads` names the column of `pairs` that indexes `values`.
        """
        _translate(out, to, values, of, pairs, reads, *self._setting)


@cache
def translation(kind: Kind, target: Basis, source: Basis) -> Translation:
    if kind == Kind.OUTWARD:
        return Translation(kind, target, source, csr_matrix(tables.shift(source.axial, target.axial).T))
    table = tables.coupling if kind == Kind.COUPLE else tables.shift
    return Translation(kind, target, source, table(target.axial, source.axial))


@cache
def _side(basis: Basis, back: bool) -> Side:
    turn = tables.quarter_turn(basis)
    return Side(basis.power, basis.m, basis.partner, _padded(csr_matrix(turn.T) if back else turn))


def _padded(matrix: csr_matrix) -> Sparse:
    counts = np.diff(matrix.indptr)
    starts = np.concatenate([[0], np.cumsum(np.maximum(counts + 3, 4) // 4 * 4)])
    places = np.arange(matrix.nnz) + np.repeat(starts[:-1] - matrix.indptr[:-1], counts)
    columns, values = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1])
    columns[places], values[places] = matrix.indices, matrix.data
    return Sparse(starts.astype(np.uint32), columns, values)


@helper
def _multiply(matrix: Sparse, x: Array, y: Array) -> None:
    starts, columns, values = matrix
    for row in range(len(starts) - 1):
        for lane in range(LANES):
            y[row, lane] = 0.0
        for entry in range(starts[row], starts[row + 1], 4):
            a, b, c, d = values[entry], values[entry + 1], values[entry + 2], values[entry + 3]
            i, j, k, m = columns[entry], columns[entry + 1], columns[entry + 2], columns[entry + 3]
            for lane in range(LANES):
                y[row, lane] += a * x[i, lane] + b * x[j, lane] + c * x[k, lane] + d * x[m, lane]


@helper
def _spin(side: Side, phases: Array, sign: float, scales: Array, x: Array, y: Array) -> None:
    """Turns the frame about z, and scales each mode by its power."""
    for mode in range(len(side.m)):
        m, partner, power = abs(side.m[mode]), side.partner[mode], side.power[mode]
        sense = sign if side.m[mode] >= 0 else -sign
        for lane in range(LANES):
            turned = phases[m, 0, lane] * x[mode, lane] + sense * phases[m, 1, lane] * x[partner, lane]
            y[mode, lane] = scales[power, lane] * turned


@helper
def _fill_phases(phases: Array) -> None:
    for m in range(2, len(phases)):
        for lane in range(LANES):
            cosine, sine = phases[m - 1, 0, lane], phases[m - 1, 1, lane]
            phases[m, 0, lane] = cosine * phases[1, 0, lane] - sine * phases[1, 1, lane]
            phases[m, 1, lane] = sine * phases[1, 0, lane] + cosine * phases[1, 1, lane]


@helper
def _fill_powers(scales: Array, ratios: Array) -> None:
    for power in range(1, len(scales)):
        for lane in range(LANES):
            scales[power, lane] = scales[power - 1, lane] * ratios[lane]


@helper
def _geometry(kind: int, planar: bool, to: Array, t: int, of: Array, s: int) -> tuple[float, ...]:
    """Cosine and sine of two turns about z, the source's and the target's scaling ratio, and a common factor."""
    sense = -1.0 if kind == Kind.OUTWARD else 1.0
    x, y, z = sense * (to[t, 0] - of[s, 0]), sense * (to[t, 1] - of[s, 1]), sense * (to[t, 2] - of[s, 2])
    target, source = to[t, 3], of[s, 3]
    if x * x + y * y + z * z < (NEAREST * max(target, source)) ** 2:
        x, y, z = NEAREST * max(target, source), 0.0, 0.0
    level, distance = np.sqrt(x * x + y * y), np.sqrt(x * x + y * y + z * z)
    cosine, sine = (x / level, y / level) if level > 1e-30 * distance else (1.0, 0.0)
    # In space, the first turn and a quarter turn lay the pair in the plane; from there both cases are alike.
    turns = (cosine, sine, 1.0, 0.0) if planar else (sine, -cosine, -z / distance, level / distance)
    if kind == Kind.COUPLE:
        return (*turns, source / distance, target / distance, 1 / distance)
    if kind == Kind.INWARD:
        return (*turns, distance / source, target / distance, 1.0)
    if kind == Kind.OUTWARD:
        return (*turns, source / distance, distance / target, 1.0)
    return (*turns, 1.0, 1.0, 1.0)


@kernel
def _translate(
    out: Array,
    to: Array,
    values: Array,
    of: Array,
    pairs: Array,
    reads: int,
    kind: int,
    planar: bool,
    source: Side,
    table: Sparse,
    target: Side,
) -> None:
    columns, modes_in, modes_out = values.shape[1], len(source.m), len(target.m)
    powers = max(source.power.max(), target.power.max()) + 1
    x, y = np.zeros((max(modes_in, modes_out), LANES)), np.zeros((max(modes_in, modes_out), LANES))
    first, second = np.zeros((powers, 2, LANES)), np.zeros((powers, 2, LANES))
    first[0, 0] = second[0, 0] = 1.0
    scales_in, scales_out, ones = np.ones((powers, LANES)), np.ones((powers, LANES)), np.ones((powers, LANES))
    ratios_in, ratios_out = np.zeros(LANES), np.zeros(LANES)
    owners, owned = np.zeros(LANES, np.uint32), np.zeros(LANES, np.uint32)
    pair = column = 0
    place = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    while pair < len(pairs):
        lanes = 0
        while lanes < LANES and pair < len(pairs):
            if column == 0:
                place = _geometry(kind, planar, to, pairs[pair, 0], of, pairs[pair, 1])  # type: ignore[assignment]
            first[1, 0, lanes], first[1, 1, lanes], second[1, 0, lanes], second[1, 1, lanes] = place[:4]
            ratios_in[lanes], ratios_out[lanes], scales_out[0, lanes] = place[4:]
            owners[lanes], owned[lanes] = pairs[pair, 0], column
            ball = np.uint32(pairs[pair, reads])
            for mode in range(modes_in):
                x[mode, np.uint32(lanes)] = values[ball, np.uint32(column), mode]
            lanes, column = lanes + 1, column + 1
            if column == columns:
                pair, column = pair + 1, 0
        _fill_phases(first)
        _fill_powers(scales_in, ratios_in)
        _fill_powers(scales_out, ratios_out)
        _spin(source, first, 1.0, scales_in, x, y)
        if not planar:
            _fill_phases(second)
            _multiply(source.turn, y, x)
            _spin(source, second, 1.0, ones, x, y)
        _multiply(source.turn, y, x)
        _multiply(table, x, y)
        _multiply(target.turn, y, x)
        if not planar:
            _spin(target, second, -1.0, ones, x, y)
            _multiply(target.turn, y, x)
        _spin(target, first, -1.0, scales_out, x, y)
        for lane in range(lanes):
            ball, own = owners[lane], owned[lane]
            for mode in range(modes_out):
                out[ball, own, mode] += y[mode, lane]
