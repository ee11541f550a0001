"""Columns of numbers and labels from rows of cells, however a spreadsheet spelt the numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from unicodedata import normalize

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.recordings import limits
from hpcswim.recordings.sheets import Row

MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "--", "?", ".", "\N{EN DASH}", "\N{EM DASH}"}
TIDY = str.maketrans({"\N{MINUS SIGN}": "-"} | dict.fromkeys("'\u2019"))
GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",. "}
BLOCK_ROWS = 300


@dataclass(frozen=True)
class Columns:
    numbers: dict[int, Array]  # by position in the row
    codes: dict[int, Array]  # for each row, the place of its label in `labels`
    labels: dict[int, list[str]]


def read(rows: Iterator[Row], header: list[str], numbers: Sequence[int], labels: Sequence[int] = ()) -> Columns:
    """A block at a time, so that the cells of a long table are never all in memory."""
    width = len(header)
    parts: dict[int, list[Array]] = {column: [np.empty(0, int)] for column in (*numbers, *labels)}
    seen: dict[int, dict[str, int]] = {column: {} for column in labels}
    mark, count = None, 0
    while block := list(islice(rows, BLOCK_ROWS)):
        limits.check(count := count + len(block) * len(numbers), 4 * limits.POINTS, "numbers")
        block = [_fitted(row, width) for row in block if row[1][:2] != header[:2] or not any(header[:2])]
        cells = list(zip(*(row[1] for row in block), strict=True)) or [()] * width
        mark = mark or _decimal_mark([cell for column in numbers for cell in cells[column][:500]])
        for column in numbers:
            parts[column].append(_numbers(cells[column], mark, block, header[column]))
        for column, codes in seen.items():
            parts[column].append(np.array([codes.setdefault(c.strip(), len(codes)) for c in cells[column]], int))
    return Columns(
        {column: np.concatenate(parts[column]).astype(float) for column in numbers},
        {column: np.concatenate(parts[column]) for column in labels},
        {column: list(codes) for column, codes in seen.items()},
    )


def _fitted(row: Row, width: int) -> Row:
    line, cells = row
    if len(cells) == width:
        return row
    if "".join(cells[width:]).strip():
        raise InputError(
            f"line {line} has {len(cells)} cells, but the header has {width}; "
            "name every column, and do not use commas both between and within numbers"
        )
    return line, cells[:width] + [""] * (width - len(cells))


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark that some cell shows to be decimal: "1,234" alone could be either."""
    for cell in map(str.strip, cells):
        mark = max(",.", key=cell.rfind)
        if mark in cell and cell != mark and not GROUPED[mark].fullmatch(cell):
            return mark
    return None


def _numbers(cells: Sequence[str], mark: str | None, block: list[Row], name: str) -> Array:
    if mark != ",":
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            pass
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _number(
                normalize("NFKC", cell).strip().translate(TIDY), mark or ".", certain=mark is not None
            )
        except ValueError:
            raise InputError(
                f"line {block[index][0]}, column {name!r}: {cell[:40]!r} is not a number, or could be read "
                "in two ways; write it like 1234.5, leave it empty if it is missing, or delete the line"
            ) from None
    return values


def _number(cell: str, mark: str, certain: bool) -> float:
    if cell.lower() in MISSING or cell.startswith("#"):  # a spreadsheet's errors, such as #N/A
        return np.nan
    whole, _, fraction = cell.partition(mark)
    for separator in {",", ".", " "} - {mark}:
        if separator in whole:
            if not GROUPED[separator].fullmatch(whole) or not (certain or separator == " "):
                raise ValueError
            whole = whole.replace(separator, "")
    return float(f"{whole}.{fraction}" if mark in cell else whole)
