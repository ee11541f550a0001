"""Rows of cells from delimited text or a workbook, beginning at a header that a reader knows."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import chain, islice

from hpcswim.errors import InputError
from hpcswim.recordings import limits
from hpcswim.recordings.source import Source, damage_reported

Row = tuple[int, list[str]]  # the line's number, and its cells
DELIMITERS = ",;\t| "
PREAMBLE_ROWS = 100
COLUMNS = 4 * limits.POINTS_A_FRAME


def from_header(source: Source, is_header: Callable[[list[str]], bool]) -> Iterator[Row] | None:
    """The rows from the first header on, without blank rows and comments. None if there is no header."""
    for rows in _readings(source):
        for line, cells in islice(rows, PREAMBLE_ROWS):
            header = [cell.strip().lstrip("#%").strip() for cell in cells]
            if is_header(header):
                limits.check(len(header), COLUMNS, "columns")
                return chain([(line, header)], filter(_has_content, rows))
    return None


def _has_content(row: Row) -> bool:
    text = "".join(row[1]).lstrip()
    return bool(text) and not text.startswith(("#", "```"))


def _readings(source: Source) -> Iterator[Iterator[Row]]:
    """Each way in which the file may be a table: its sheets, or its text split at each delimiter."""
    if "xl/workbook.xml" in source.members:
        yield from _worksheets(source)
    else:
        start = source.text[: 2**18]
        yield from (_delimited(source.text, delimiter) for delimiter in DELIMITERS if delimiter in start)


def _delimited(text: str, delimiter: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (re.sub(r"^([#%]) +", r"\1", line.strip().replace("\t", " ")) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    last = previous = 0
    try:
        for cells in reader:
            previous, last = last, len(cells)
            yield reader.line_num, cells
    except csv.Error as error:
        if reader.line_num > PREAMBLE_ROWS:
            raise InputError(f"line {reader.line_num}: {error}; is a quotation mark left open?") from None
        return
    if last < previous and reader.line_num > 2 and text[-1] in "0123456789.-,;" and _has_content((0, cells)):
        raise InputError(
            f"line {reader.line_num} stops after {last} of {previous} cells, so the file seems cut short; "
            "copy it again, or delete that line"
        )


def _worksheets(source: Source) -> Iterator[Iterator[Row]]:
    from openpyxl import load_workbook

    def rows(sheet: Iterator[tuple[object, ...]]) -> Iterator[Row]:
        with damage_reported("xlsx"):
            for line, values in enumerate(sheet, 1):
                limits.check(line, 2**20, "rows")
                yield line, ["" if value is None else str(value) for value in values]

    with damage_reported("xlsx"), warnings.catch_warnings(action="ignore"):
        book = load_workbook(io.BytesIO(source.content), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
        yield rows(sheet.iter_rows(values_only=True))
