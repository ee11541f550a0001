"""Which picture suits which result."""

from importlib import import_module

import h5py
from matplotlib.figure import Figure

from hpcswim.errors import InputError

# The file's `kind` attribute, and the module with its `draw(file) -> Figure`.
KINDS = {
    "stroke": "hpcswim.studies.stroke.plot",
    "sweep": "hpcswim.studies.sweep.plot",
    "convergence": "hpcswim.studies.convergence.plot",
    "optimum": "hpcswim.studies.optimize.plot",
    "recording": "hpcswim.studies.recording.plot",
}


def draw(file: h5py.File) -> Figure:
    if (kind := str(file.attrs["kind"])) not in KINDS:
        raise InputError(f"{file.filename}: holds a {kind}, which this hpcswim cannot draw; upgrade to draw it")
    return import_module(KINDS[kind]).draw(file)
