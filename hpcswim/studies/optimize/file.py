"""An optimisation's result file: the winner's stroke, and a row for each search. See docs/optimize.md."""

from pathlib import Path

import h5py

from hpcswim.parallel.comm import Comm
from hpcswim.storage.journal import Header
from hpcswim.storage.layout import Row, read_row, write_row
from hpcswim.studies.stroke.file import write_stroke
from hpcswim.studies.stroke.result import Stroke


def write_optimum(path: Path, header: Header, case: str, stroke: Stroke, searches: list[Row], comm: Comm) -> None:
    """`case` is the winner's. Collective."""

    def add_searches(file: h5py.File) -> None:
        file.attrs.update(kind=header.kind, search_case=header.case, fingerprint=header.fingerprint)
        for number, row in enumerate(searches):
            write_row(file.create_group(f"searches/{number}"), row)

    write_stroke(path, case, stroke, comm, add_searches)


def read_rows(file: h5py.File) -> list[Row]:
    """The searches, and the winner last."""
    searches = file["searches"]
    return [*(read_row(searches[str(number)]) for number in range(len(searches))), read_row(file["results"])]
