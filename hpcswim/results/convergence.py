"""A convergence study's result file: a grid with one axis. docs/convergence.md describes the layout."""

import h5py

from hpcswim.cluster.journal import Journal
from hpcswim.results.grid import grid_rows, write_grid
from hpcswim.results.layout import Row
from hpcswim.results.sweep import rows_of
from hpcswim.studies.convergence import analysed


def fill(file: h5py.File, journal: Journal) -> None:
    axes = journal.header.details["axes"]
    ((key, settings),) = axes.items()
    write_grid(file, axes, analysed(key, settings, list(rows_of(journal, file))))


def read_rows(file: h5py.File) -> list[Row]:
    return list(grid_rows(file))
