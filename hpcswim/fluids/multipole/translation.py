"""Carries expansions between many pairs of balls in O(order^3) a pair: turn, translate along z, turn back."""

from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from hpcswim.arrays import Array
from hpcswim.fluids.multipole import tables
from hpcswim.fluids.multipole.basis import Basis
from hpcswim.runtime.compiled import helper, kernel
from hpcswim.runtime.simd import LANES, load, repeated, rows_of_lanes, store

NEAREST = 1e-10  # of the larger radius: keeps the scaling of a shift finite when two centres coincide


class Kind(IntEnum):
    """How a table scales with the distance and the two radii."""

    COUPLE = 0  # multipoles to the regular flow round another ball
    INWARD = 1  # a regular flow, to a ball inside the source
    OUTWARD = 2  # multipoles, to a ball round the source
    UNSCALED = 3


class Sparse(NamedTuple):
    """Compressed rows."""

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
        self._setting = (int(kind), source.planar, _side(source, False), sparse(table), _side(target, True))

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


def add_product(out: Array, matrix: Sparse, scales: Array, values: Array) -> Array:
    """Adds `scales[i]` times the matrix times `values[i, column]` to `out[i, column]`, and returns `out`."""
    _add_product(out, matrix, scales, values)
    return out


@cache
def _side(basis: Basis, back: bool) -> Side:
    turn = tables.quarter_turn(basis)
    return Side(basis.power, basis.m, basis.partner, sparse(csr_matrix(turn.T) if back else turn))


def sparse(matrix: csr_matrix) -> Sparse:
    return Sparse(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


@kernel
def _add_product(out: Array, matrix: Sparse, scales: Array, values: Array) -> None:
    starts, columns, entries = matrix
    for i in range(len(out)):
        for row in range(len(starts) - 1):
            for entry in range(starts[row], starts[row + 1]):
                factor = scales[i] * entries[entry]
                for column in range(out.shape[1]):
                    out[i, column, row] += factor * values[i, column, columns[entry]]


@helper
def _multiply(matrix: Sparse, x: Array, y: Array) -> None:
    starts, columns, values = matrix
    for row in range(len(starts) - 1):
        total = repeated(0.0)
        for entry in range(starts[row], starts[row + 1]):
            total = total + repeated(values[entry]) * load(x, columns[entry])
        store(y, row, total)


@helper
def _spin(side: Side, phases: Array, sign: float, scales: Array, x: Array, y: Array) -> None:
    """Turns the frame about z, and scales each mode by its power."""
    for mode in range(len(side.m)):
        m, sense = abs(side.m[mode]), repeated(sign if side.m[mode] >= 0 else -sign)
        turned = load(phases, 2 * m) * load(x, mode) + sense * load(phases, 2 * m + 1) * load(x, side.partner[mode])
        store(y, mode, load(scales, side.power[mode]) * turned)


@helper
def _fill_phases(phases: Array, cosine: Any, sine: Any) -> None:
    """Rows 2m and 2m + 1 become the cosine and sine of m times the angle."""
    real, imaginary = repeated(1.0), repeated(0.0)
    for row in range(0, len(phases), 2):
        store(phases, row, real)
        store(phases, row + 1, imaginary)
        real, imaginary = real * cosine - imaginary * sine, imaginary * cosine + real * sine


@helper
def _fill_powers(scales: Array, first: Any, ratio: Any) -> None:
    for power in range(len(scales)):
        store(scales, power, first)
        first = first * ratio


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
    x, y = rows_of_lanes(max(modes_in, modes_out), 0.0), rows_of_lanes(max(modes_in, modes_out), 0.0)
    first, second, places = rows_of_lanes(2 * powers, 0.0), rows_of_lanes(2 * powers, 0.0), rows_of_lanes(7, 0.0)
    scales_in, scales_out, ones = rows_of_lanes(powers, 1.0), rows_of_lanes(powers, 1.0), rows_of_lanes(powers, 1.0)
    read_at, add_at = np.zeros(LANES, np.uint64), np.zeros(LANES, np.uint64)
    read, added = values.reshape(-1), out.reshape(-1)
    pair = column = 0
    place = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    while pair < len(pairs):
        lanes = 0
        while lanes < LANES and pair < len(pairs):
            if column == 0:
                place = _geometry(kind, planar, to, pairs[pair, 0], of, pairs[pair, 1])  # type: ignore[assignment]
            for row in range(7):
                places[row, lanes] = place[row]
            read_at[lanes] = (pairs[pair, reads] * columns + column) * values.shape[2]
            add_at[lanes] = (pairs[pair, 0] * columns + column) * out.shape[2]
            lanes, column = lanes + 1, column + 1
            if column == columns:
                pair, column = pair + 1, 0
        for mode in range(np.uint64(modes_in)):  # unsigned indices need no test for wrapping round
            for lane in range(LANES):
                x[mode, lane] = read[read_at[lane] + mode]
        _fill_phases(first, load(places, 0), load(places, 1))
        _fill_powers(scales_in, repeated(1.0), load(places, 4))
        _fill_powers(scales_out, load(places, 6), load(places, 5))
        _spin(source, first, 1.0, scales_in, x, y)
        if not planar:
            _fill_phases(second, load(places, 2), load(places, 3))
            _multiply(source.turn, y, x)
            _spin(source, second, 1.0, ones, x, y)
        _multiply(source.turn, y, x)
        _multiply(table, x, y)
        _multiply(target.turn, y, x)
        if not planar:
            _spin(target, second, -1.0, ones, x, y)
            _multiply(target.turn, y, x)
        _spin(target, first, -1.0, scales_out, x, y)
        for start in range(0, modes_out, 64):  # in strips that stay in the cache
            count = np.uint64(min(64, modes_out - start))
            for lane in range(lanes):
                for mode in range(count):
                    added[add_at[lane] + np.uint64(start) + mode] += y[np.uint64(start) + mode, lane]
