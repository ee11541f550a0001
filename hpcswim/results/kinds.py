"""The kinds of result file."""

from importlib import import_module

import h5py

from hpcswim.errors import InputError
from hpcswim.results.layout import Row

# The file's `kind` attribute, and the module with its `read_rows`.
KINDS = {
    "stroke": "hpcswim.results.stroke",
}


def read_rows(file: h5py.File) -> list[Row]:
    """One row of figures for each stroke in the file."""
    if (kind := file.attrs["kind"]) not in KINDS:
        raise InputError(f"{file.filename}: holds a {kind}, which this hpcswim does not know; upgrade to read it")
    return import_module(KINDS[kind]).read_rows(file)
