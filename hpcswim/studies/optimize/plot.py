"""The best gait, and where its searches ended between distance and efficiency."""

import h5py
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcswim.plotting.body import described
from hpcswim.plotting.style import BLACK, LABELS, entitle, panels, series
from hpcswim.storage.layout import Row
from hpcswim.storage.motion import Motion
from hpcswim.studies.stroke.plot import PATH_TITLE, SHAPES_TITLE, draw_path, draw_shapes

NAMES = {"free": "free shapes", "sine": "sine gaits"}


def draw(file: h5py.File, rows: list[Row]) -> Figure:
    motion, (*searches, best) = Motion(file), rows
    figure, axes = panels(1, 3, width=4.8, height=3.9)
    draw_shapes(axes[0], motion)
    draw_path(axes[1], motion)
    traced = _draw_searches(axes[2], searches, best)
    entitle(axes, SHAPES_TITLE, PATH_TITLE, "The trade-off" if traced else "Where the searches ended")
    figure.suptitle(
        f"Best for {'distance' if best['goal'] == 'distance' else 'efficiency'}: {described(motion.case, best)}\n"
        f"$D/l$ = {best['distance']:.4g}, efficiency {best['efficiency']:.2%}"
    )
    return figure


def _draw_searches(axes: Axes, searches: list[Row], best: Row) -> bool:
    """Returns whether they trace a trade-off."""
    traced = len({row["weight"] for row in searches}) > 1
    for number, (shape, name) in enumerate(NAMES.items()):
        rows = [row for row in searches if row["shape"] == shape and (row["start"] == 0 or not traced)]
        rows.sort(key=lambda row: row["distance"])
        if rows:
            points = [row["distance"] for row in rows], [100 * row["efficiency"] for row in rows]
            axes.plot(*points, linestyle="-" if traced else "", label=name, **series(number))
    axes.plot(best["distance"], 100 * best["efficiency"], "*", color=BLACK, fillstyle="none", ms=15, label="the winner")
    axes.set(xlabel=LABELS["distance"], ylabel=LABELS["efficiency"])
    if not traced:
        axes.set(xlim=(0, 1.2 * max(row["distance"] for row in searches)))
        axes.set(ylim=(0, 120 * max(row["efficiency"] for row in searches)))
    axes.legend(loc="lower left")
    return traced
