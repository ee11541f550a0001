"""One stroke: its shapes, its path and its velocities."""

import h5py
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from hpcswim.arrays import Array
from hpcswim.plotting.body import ABOVE, AHEAD, SIDE, View, described, draw_body, midline, plane
from hpcswim.plotting.style import GREY, LABELS, ORANGE, VERMILION, entitle, panels
from hpcswim.storage.motion import Motion

SHAPES = 8
PERIODS = 3
MAX_TRACED = 96  # steps of a period
COMPONENTS = {"forward, $V_x$": "-", "sideways, $V_y$": "--", "up, $V_z$": ":"}
SHAPES_TITLE = "Shapes in the body frame (dots: the head)"
PATH_TITLE = f"The centroid's path in {PERIODS} periods (dashed: the start)"
TIME_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))  # its yellow end is lost on white


def draw(file: h5py.File) -> Figure:
    motion = Motion(file)
    row = motion.row
    if motion.planar:
        figure, summary = _planar(motion), f"$D/l$ = {row['distance']:.4g}, pitch {row['pitch_deg']:.1f}°"
    else:
        figure, summary = _in_space(motion), f"axial $D/l$ = {row['axial_distance']:.4g}, turn {row['turn_deg']:.1f}°"
    figure.suptitle(f"{described(motion.case, row)}\n{summary}, efficiency {row['efficiency']:.2%}")
    return figure


def _planar(motion: Motion) -> Figure:
    figure, axes = panels(2, 2, width=5)
    draw_shapes(axes[0], motion)
    draw_path(axes[1], motion)
    _velocities(axes[2], motion)
    axes[3].plot(np.append(motion.times, 1), np.degrees(motion.orientations))
    axes[3].set(xlabel=LABELS["time"], ylabel="heading (degrees)", xlim=(0, 1))
    entitle(axes, SHAPES_TITLE, PATH_TITLE, "Velocity in the body frame", "Pitching")
    return figure


def _in_space(motion: Motion) -> Figure:
    figure, axes = panels(3, 2, width=5.3, height=3)
    for (shapes, path), view in zip((axes[:2], axes[2:4]), (ABOVE, SIDE), strict=True):
        draw_shapes(shapes, motion, view)
        draw_path(path, motion, view)
    _velocities(axes[4], motion)
    trail = motion.trail(PERIODS) / motion.length
    head = np.array([motion.snapshot(step).positions[0] for step in motion.spaced(MAX_TRACED, PERIODS)])
    for points, colour, label in ((head / motion.length, ORANGE, "head"), (trail, VERMILION, "centroid")):
        axes[5].plot(AHEAD.flat(points).real, AHEAD.flat(points).imag, color=colour, label=label)
    axes[5].legend()
    plane(axes[5], view=AHEAD)
    sideways = ("The shapes from the side", "The path from the side (darker is nearer)")
    entitle(axes, SHAPES_TITLE, PATH_TITLE, *sideways, "Velocity in the body frame", "The path along its axis")
    return figure


def draw_shapes(axes: Axes, motion: Motion, view: View = ABOVE) -> None:
    for step in motion.spaced(SHAPES):
        shape = view.flat(midline(motion, motion.shape(step)))
        axes.plot(shape.real, shape.imag, "-o", markevery=[0], color=TIME_COLOURS(motion.times[step]))
    axes.figure.colorbar(ScalarMappable(cmap=TIME_COLOURS), ax=axes, label=LABELS["time"])
    plane(axes, view=view)


def draw_path(axes: Axes, motion: Motion, view: View = ABOVE) -> None:
    first, last = motion.snapshot(0), motion.snapshot(PERIODS * motion.steps)
    start, trail = view.flat(midline(motion, first.positions)), view.flat(motion.trail(PERIODS)) / motion.length
    axes.plot(start.real, start.imag, "--", color=GREY)
    draw_body(axes, motion, last, view=view)
    axes.plot(trail.real, trail.imag, "-o", color=VERMILION, markevery=motion.steps, markersize=3)
    margin = 0 if motion.continuous else last.sizes / motion.length * (1 + 1j)
    ends = view.flat(last.positions) / motion.length
    plane(axes, np.concatenate([ends - margin, ends + margin]), view)


def _velocities(axes: Axes, motion: Motion) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5)
    for velocity, (label, line) in zip(motion.body_velocity.T / motion.length, COMPONENTS.items(), strict=False):
        axes.plot(np.append(motion.times, 1), _closed(velocity), line, label=label)
    axes.set(xlabel=LABELS["time"], ylabel="velocity (lengths a period)", xlim=(0, 1))
    axes.margins(y=0.2)
    axes.legend(ncols=3, loc="upper left")


def _closed(values: Array) -> Array:
    return np.append(values, values[0])
