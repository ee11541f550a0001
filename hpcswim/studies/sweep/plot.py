"""A sweep, as curves or as maps, with its failed points marked."""

from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.fluids.boundaries import label_in
from hpcswim.plotting.style import BLACK, COLOURS, LABELS, label_of, panels, plain, series
from hpcswim.quantities import advance_of, quantity
from hpcswim.storage.grid import PENDING, Grid, best_place, read_grid, section
from hpcswim.storage.layout import stored_case

FIGURES = ("distance", "efficiency", "pitch_deg", "work", "speed_m_per_s", "power_w")
LEAST_MAP = 5  # values on each axis; fewer are clearer as curves
MAX_MARKERS = 40  # along a curve
MAX_CROSSES = 1000  # on a map
MAX_POINTS = 1_000_000
FAILED = "#d9d9d9"
CROSS: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 5}
STAR: dict[str, Any] = {"marker": "*", "linestyle": "", "markersize": 11, "color": "white", "markeredgecolor": BLACK}


def draw(file: h5py.File) -> Figure:
    whole = drawable_grid(file)
    grid, fixed = _plane_of(whole)
    names = [name for name in FIGURES if name in grid.figures]
    figure, axes = panels(-(-len(names) // 2), 2, width=5, height=3.6)
    for spare in axes[len(names) :]:
        spare.remove()
    mapped = len(grid.axes) == 2 and all(_numeric(values) and len(values) >= LEAST_MAP for values in grid.axes.values())
    for panel, name in zip(axes, names, strict=False):
        (_map if mapped else _curves)(panel, grid, name)
    handles = axes[0].get_legend_handles_labels()[0][: 2 * len(COLOURS)]
    if (count := _failed(grid).sum()) > 0:
        label = f"{count:,} of {grid.status.size:,} points failed or overlapped"
        crossed = not mapped or count <= MAX_CROSSES
        handles.append(Line2D([], [], color=BLACK, label=label, **CROSS) if crossed else Patch(fc=FAILED, label=label))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(4, len(handles)))
    case = stored_case(file)
    if case.get("gait", {}).get("kind") != "sine":  # only a sine's amplitude is b/l
        for axis in (axis for panel in axes for axis in (panel.xaxis, panel.yaxis)):
            axis.set_label_text(axis.get_label_text().replace(LABELS["amplitude"], "gait.amplitude"))
    figure.suptitle(heading(case, whole, fixed))
    return figure


def drawable_grid(file: h5py.File) -> Grid:
    if (size := file["status"].size) > MAX_POINTS:
        raise InputError(f"{size:,} points, and at most {MAX_POINTS:,} are drawn; use xarray")
    if "distance" not in file:
        raise InputError("holds no finished stroke to draw; 'hpcswim show' lists its points")
    return read_grid(file)


def heading(case: dict[str, Any], grid: Grid, fixed: dict[str, Any]) -> str:
    """What stays the same over the picture."""
    gait, body, model = (dict(case.get(name, {})) for name in ("gait", "body", "model"))
    parts = [f"{gait.pop('kind')} gait"] if "kind" in gait else []
    parts += [f"{key} {value:g}" for key, value in gait.items() if isinstance(value, int | float) and value]
    parts += [f"{body['spheres']} spheres"] if "spheres" in body else []
    if fixed.get("model.kind", model.get("kind")) == "rft":
        parts.append("resistive force theory")
    elif "order" in model:
        parts.append(f"order {model['order']}")
    lines = [", ".join(parts)]
    if boundary := label_in(case):
        lines[0] += f"; {boundary}"
    if fixed:
        furthest = " (through the furthest swimmer)" * any(len(grid.axes[key]) > 1 for key in fixed)
        lines.append(", ".join(f"{key} = {value}" for key, value in fixed.items()) + furthest)
    if pending := (grid.status == PENDING).sum():
        lines.append(f"unfinished: {pending:,} of {grid.status.size:,} points are still to do")
    return "\n".join(plain(line, 120) for line in lines)


def _plane_of(grid: Grid) -> tuple[Grid, dict[str, Any]]:
    """The two axes with the most values, and the values at which the rest are held."""
    longest = sorted(grid.axes, key=lambda key: -len(grid.axes[key]))
    kept = [longest[0], *(key for key in longest[1:2] if len(grid.axes[key]) > 1)]
    fixed = {key: value for key, value in best_place(grid, advance_of(grid.figures)).items() if key not in kept}
    return section(grid, fixed), fixed


def _curves(axes: Axes, grid: Grid, name: str) -> None:
    key, *others = sorted(grid.axes, key=lambda key: (not _numeric(grid.axes[key]), -len(grid.axes[key])))
    values = grid.axes[key]
    x = np.array(values) if _numeric(values) else np.arange(len(values))
    rising = np.argsort(x)
    for number, fixed in enumerate([{other: value} for other in others for value in grid.axes[other]] or [{}]):
        curve, look = section(grid, fixed), series(number)
        label = ", ".join(plain(f"{other} = {value}", 40) for other, value in fixed.items())
        alone = np.isfinite(curve.figures[name]).sum() <= MAX_MARKERS
        line = ("-", "--")[number // len(COLOURS) % 2] if _numeric(values) else ""
        axes.plot(
            x[rising], shown(curve, name)[rising], ls=line, label=label, markevery=None if alone else 0.05, **look
        )
        # Failed points have no height, so they stand along the axis, one row for each curve.
        failed = x[_failed(curve)]
        heights = np.full(len(failed), 0.025 * (1 + number % len(COLOURS)))
        axes.plot(failed, heights, color=look["color"], transform=axes.get_xaxis_transform(), **CROSS)
    axes.set(xlabel=label_of(key), ylabel=quantity(name).axis_label, xscale=_scale(values))
    if not _numeric(values):
        axes.set_xticks(x, [plain(value, 20) for value in values], rotation=30 * (len(x) > 4))
        axes.margins(x=0.1)
    elif all(isinstance(value, int) for value in values) and _scale(values) == "linear":
        axes.locator_params("x", integer=True)


def _map(axes: Axes, grid: Grid, name: str) -> None:
    (across, x), (up, y) = grid.axes.items()
    rising, failed = np.ix_(np.argsort(x), np.argsort(y)), _failed(grid)
    edges = _edges(x), _edges(y)
    axes.pcolormesh(*edges, np.where(failed, 1, np.nan)[rising].T, cmap=ListedColormap([FAILED]), rasterized=True)
    cells = axes.pcolormesh(*edges, shown(grid, name)[rising].T, rasterized=True)
    axes.figure.colorbar(cells, ax=axes, label=quantity(name).axis_label)
    if failed.sum() <= MAX_CROSSES:
        look: dict[str, Any] = CROSS | {"markersize": min(5, 100 / max(failed.shape)), "markeredgewidth": 0.6}
        axes.plot(np.array(x)[failed.nonzero()[0]], np.array(y)[failed.nonzero()[1]], color=BLACK, **look)
    if name in ("distance", "efficiency"):
        best = best_place(grid, advance_of(grid.figures) if name == "distance" else name)
        axes.plot(*best.values(), label="the greatest", clip_on=False, **STAR)
    axes.set(xlabel=label_of(across), ylabel=label_of(up), xscale=_scale(x), yscale=_scale(y))


def _edges(values: list[float]) -> Array:
    """Of cells round the values, halfway between them on the axis's own scale."""
    logarithmic = _scale(values) == "log"
    middles = np.sort(np.log(values) if logarithmic else values)
    padded = np.pad(middles, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if logarithmic else edges


def _scale(values: list[Any]) -> str:
    """Logarithmic for values that span a decade and lie more evenly that way."""
    if not _numeric(values) or len(values) < 3 or not 0 < 10 * min(values) <= max(values):
        return "linear"
    linear, logarithmic = np.diff(sorted(values)), np.diff(np.log(sorted(values)))
    return "log" if logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean() else "linear"


def shown(grid: Grid, name: str) -> Array:
    """In the units of the labels, which give efficiency in per cent."""
    return grid.figures[name] * quantity(name).plot_scale


def _failed(grid: Grid) -> Array:
    return (grid.status != "ok") & (grid.status != PENDING)


def _numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)
