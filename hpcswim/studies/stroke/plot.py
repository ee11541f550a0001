"""One stroke: its shapes, its path and its velocities."""

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcswim.arrays import Array
from hpcswim.plotting.body import ABOVE, AHEAD, SIDE, View, described, draw_body, midline, plane
from hpcswim.plotting.style import BLACK, BLUE, GREY, LABELS, ORANGE, VERMILION, entitle, panels
from hpcswim.storage.motion import Motion

SHAPES = 8
PERIODS = 3
MAX_TRACED = 96  # steps of a period
COMPONENTS = {"forward, $V_x$": "-", "sideways, $V_y$": "--", "up, $V_z$": ":"}
SHAPES_TITLE = "Shapes in the body frame (dots: the head)"
PATH_TITLE = f"The centroid's path in {PERIODS} periods (dashed: the start)"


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
    axes[3].set(xlabel=LABELS["time"], ylabel="angle of the body frame (degrees)", xlim=(0, 1))
    entitle(axes, SHAPES_TITLE, PATH_TITLE, "Velocity in the body frame", "Pitch: the range of the body's angle")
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
    """Each in a cell of its own, in reading order, beside the body frame's x axis."""
    steps = motion.spaced(SHAPES)
    shapes = np.array([view.flat(midline(motion, motion.shape(step))) for step in steps])
    if np.allclose(shapes, shapes[0]):  # a rigid helix
        steps, shapes = steps[:1], shapes[:1]
    half_width, half_height = abs(shapes.real).max(), abs(shapes.imag).max()
    width, height = 2 * half_width + 0.15, 2 * half_height + 0.2
    columns = 2 if width > 3 * height else 3 if width > 1.2 * height else 4
    for number, (step, shape) in enumerate(zip(steps, shapes, strict=True)):
        middle = number % columns * width - 1j * (number // columns) * height
        axes.plot(middle.real + np.array([-half_width, half_width]), [middle.imag] * 2, color=GREY, linewidth=0.4)
        points = shape + middle
        axes.plot(points.real, points.imag, "-o", color=BLUE, markevery=[0], mfc=ORANGE, mec=BLACK, mew=0.5)
        label = f"$t$ = {motion.times[step]:.2f} $T$" if len(steps) > 1 else "at all times"
        axes.text(middle.real, middle.imag + half_height + 0.02, label, ha="center", va="bottom", fontsize=8)
    below = middle.imag - half_height - 0.1
    axes.plot([-half_width, 0.5 - half_width], [below, below], color=BLACK, linewidth=1.5)
    axes.text(0.55 - half_width, below, "$l/2$", va="center", fontsize=9)
    plane(axes, np.array([1j * (half_height + 0.12)]), view)
    axes.set_axis_off()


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
