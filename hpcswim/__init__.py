"""How an undulating filament swims through a viscous fluid. docs/python.md describes these names."""

from importlib import import_module
from typing import Any

from hpcswim.errors import ComputationError, HpcswimError, InputError
from hpcswim.version import __version__

# Imported on first use, so that commands which need no numerics start at once.
_HOMES = {
    "simulate": "hpcswim.api",
    "simulate_recording": "hpcswim.api",
    "Stroke": "hpcswim.studies.stroke.result",
    "forces": "hpcswim.fluids.spheres",
    "mobility": "hpcswim.fluids.spheres",
    "mixed": "hpcswim.fluids.spheres",
    "flow": "hpcswim.fluids.spheres",
}
__all__ = ["ComputationError", "HpcswimError", "InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("hpcswim.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcswim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
