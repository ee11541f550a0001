"""A convergence study's result file: a grid with one axis. docs/convergence.md describes the layout."""

import h5py

from hpcswim.storage.grid import grid_rows, write_grid
from hpcswim.storage.journal import Journal
from hpcswim.storage.layout import Row
from hpcswim.studies.convergence.analysis import analysed
from hpcswim.studies.sweep.file import rows_of


def fill(file: h5py.File, journal: Journal) -> None:
    axes = journal.header.details["axes"]
    ((key, settings),) = axes.items()
    write_grid(file, axes, analysed(key, settings, list(rows_of(journal, file))))


def read_rows(file: h5py.File) -> list[Row]:
    return list(grid_rows(file))
