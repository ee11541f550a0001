"""The kinds of result file."""

from importlib import import_module
from types import ModuleType

import h5py

from hpcswim.errors import InputError
from hpcswim.storage.layout import Row

# The file's `kind` attribute, and the module with its `read_rows`.
# One that also has `fill(file, journal)` is written by results/journaled.py, and can be read while unfinished.
KINDS = {
    "stroke": "hpcswim.studies.stroke.file",
    "optimum": "hpcswim.studies.optimize.file",
    "sweep": "hpcswim.studies.sweep.file",
    "convergence": "hpcswim.studies.convergence.file",
    "recording": "hpcswim.studies.recording.file",
}


def read_rows(file: h5py.File) -> list[Row]:
    """One row of figures for each stroke in the file."""
    if (kind := file.attrs["kind"]) not in KINDS:
        raise InputError(f"{file.filename}: holds a {kind}, which this hpcswim does not know; upgrade to read it")
    return module_of(kind).read_rows(file)


def module_of(kind: str) -> ModuleType:
    return import_module(KINDS[kind])
