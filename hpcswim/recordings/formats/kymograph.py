"""A matrix of tangent angles or curvatures in text or xlsx, whose edges may give the times and the arc lengths."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from hpcswim.errors import InputError
from hpcswim.recordings.parsing import angles, headings, sheets, units, variables
from hpcswim.recordings.parsing.source import Source
from hpcswim.recordings.track import Options, Track

NAME = "kymograph"
FEWEST_COLUMNS = 8
NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?|nan", re.IGNORECASE)


def _is_first_row(row: list[str]) -> bool:
    """A few other cells do not make it a title, which would be passed over."""
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in row[1:])
    return numbers >= FEWEST_COLUMNS and 2 * numbers > sum(map(bool, row))


def recognises(source: Source) -> bool:
    return sheets.has_header(source, _is_first_row)


def read(source: Source, options: Options) -> Iterator[Track]:
    rows = sheets.from_header(source, _is_first_row)
    line, first = next(rows)
    corner, has_edges = first[0], not NUMBER.fullmatch(first[0])
    if not (options.quantity or angles.quantity_in(source.path.stem)):
        raise InputError(
            "is a table of numbers that does not say what they are. Points need a header such as "
            'frame,x0,y0,x1,y1,...; for values along the body, set gait.quantity to "angle" or "curvature"'
        )
    width = max(column for column, cell in enumerate(first) if cell) + 1
    names = [f"number {column + 1}" for column in range(width)]
    numbers = sheets.read_columns(chain([(line, ["" if has_edges else corner, *first[1:]])], rows), names, range(width))
    matrix = np.column_stack(list(numbers.numbers.values()))
    if not has_edges:
        return variables.tracks({source.path.stem: matrix}, options)
    # The corner names what runs down the first column, as in "t", "frame\s" or "s (um)".
    meaning = headings.understood([re.split(r"[\\/]", corner)[0]])
    matrix = matrix.T if "point" in meaning.roles else matrix
    clock, arcs = matrix[1:, 0], matrix[0, 1:]
    if not (np.diff(arcs) > 0).all():
        raise InputError(f"line {line}: the arc lengths along the edge must all be given, and must increase")
    arrays = {source.path.stem: matrix[1:, 1:], "frame" if "frame" in meaning.roles else "t": clock}
    if "time" in meaning.roles and 0 in meaning.units:
        arrays["t"] = clock * units.size(meaning.units[0], units.SECONDS)
    return variables.tracks(arrays if variables.is_index(arcs) else arrays | {"s": arcs}, options, frames_first=True)
