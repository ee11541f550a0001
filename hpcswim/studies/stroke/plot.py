"""One stroke: its shapes, its path and its velocities."""

import h5py
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from hpcswim.arrays import Array
from hpcswim.plotting.body import described, draw_body, midline, plane
from hpcswim.plotting.style import GREY, LABELS, VERMILION, entitle, panels
from hpcswim.storage.motion import Motion

SHAPES = 8
PERIODS = 3
SHAPES_TITLE = "Shapes in the body frame (dots: the head)"
PATH_TITLE = f"The centroid's path in {PERIODS} periods (dashed: the start)"
TIME_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))  # its yellow end is lost on white


def draw(file: h5py.File) -> Figure:
    motion = Motion(file)
    figure, axes = panels(2, 2, width=5)
    draw_shapes(axes[0], motion)
    draw_path(axes[1], motion)
    _velocities(axes[2], motion)
    axes[3].plot(np.append(motion.times, 1), np.degrees(motion.heading))
    axes[3].set(xlabel=LABELS["time"], ylabel="heading (degrees)", xlim=(0, 1))
    entitle(axes, SHAPES_TITLE, PATH_TITLE, "Velocity in the body frame", "Pitching")
    row = motion.row
    figure.suptitle(
        f"{described(motion.case, row)}\n$D/l$ = {row['distance']:.4g}, pitch {row['pitch_deg']:.1f}°, "
        f"efficiency {row['efficiency']:.2%}"
    )
    return figure


def draw_shapes(axes: Axes, motion: Motion) -> None:
    for step in motion.spaced(SHAPES):
        shape = midline(motion, motion.snapshot(step)) - motion.path[step] / motion.length
        shape *= np.exp(-1j * motion.heading[step])
        axes.plot(shape.real, shape.imag, "-o", markevery=[0], color=TIME_COLOURS(motion.times[step]))
    axes.figure.colorbar(ScalarMappable(cmap=TIME_COLOURS), ax=axes, label=LABELS["time"])
    plane(axes)


def draw_path(axes: Axes, motion: Motion) -> None:
    first, last = motion.snapshot(0), motion.snapshot(PERIODS * motion.steps)
    start, trail = midline(motion, first), motion.trail(PERIODS) / motion.length
    axes.plot(start.real, start.imag, "--", color=GREY)
    draw_body(axes, motion, last)
    axes.plot(trail.real, trail.imag, "-o", color=VERMILION, markevery=motion.steps, markersize=3)
    margin = 0 if motion.continuous else last.sizes / motion.length * (1 + 1j)
    ends = last.centres / motion.length
    plane(axes, np.concatenate([ends - margin, ends + margin]))


def _velocities(axes: Axes, motion: Motion) -> None:
    times, velocity = np.append(motion.times, 1), _closed(motion.body_velocity) / motion.length
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(times, velocity.real, label="forward, $V_x$")
    axes.plot(times, velocity.imag, "--", label="sideways, $V_y$")
    axes.set(xlabel=LABELS["time"], ylabel="velocity (lengths a period)", xlim=(0, 1))
    axes.margins(y=0.2)
    axes.legend(ncols=2, loc="upper left")


def _closed(values: Array) -> Array:
    return np.append(values, values[0])
