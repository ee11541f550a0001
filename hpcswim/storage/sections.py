"""Parts of a grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcswim.storage.grid import Grid


def section(grid: Grid, fixed: Mapping[str, Any]) -> Grid:
    """The grid that is left where these keys take these values."""
    index = (*(values.index(fixed[key]) if key in fixed else slice(None) for key, values in grid.axes.items()), ...)
    axes = {key: values for key, values in grid.axes.items() if key not in fixed}
    return Grid(axes, grid.status[index], {name: values[index] for name, values in grid.figures.items()})


def best_place(grid: Grid, name: str) -> dict[str, Any]:
    """Each key's value at the point where a figure is greatest."""
    place = np.unravel_index(np.nanargmax(grid.figures[name]), grid.status.shape)
    return {key: values[at] for (key, values), at in zip(grid.axes.items(), place, strict=True)}
