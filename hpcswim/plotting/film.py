"""A film of a swimmer, its path, and the fluid round it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from hpcswim.arrays import Array
from hpcswim.bodies.elements import Elements
from hpcswim.plotting.body import ABOVE, SIDE, View, described, draw_body
from hpcswim.plotting.style import BLUE, VERMILION, figure_of
from hpcswim.storage.motion import Flow, Motion

MAX_FRAMES = 32  # in a period
PERIOD_SECONDS = 1.6
WIDTH, DPI = 8.0, 100  # inches
COLUMNS = 96  # of the grid on which the flow is found
ARROW_EVERY = 4
WATER = ListedColormap(colormaps["Blues"](np.linspace(0, 0.8, 12)))  # light enough for arrows; bands suit a GIF
SMOOTH: dict[str, Any] = {"origin": "lower", "interpolation": "bilinear", "interpolation_stage": "data"}
PATCH = {"facecolor": "white", "edgecolor": "none", "pad": 2}


def frame_rate(motion: Motion) -> float:
    return len(motion.spaced(MAX_FRAMES)) / PERIOD_SECONDS


def frames(
    motion: Motion, periods: int, flow: Flow | None = None, progress: Callable[[float], None] = lambda part: None
) -> Iterator[Array]:
    """RGB images. A stroke in space is shown from above and from the side.

    The axes are drawn once, and each frame only adds what moves.
    """
    steps = motion.spaced(MAX_FRAMES, periods)
    corners = motion.bounds(steps, margin=0.2 if flow else 0.08) / motion.length
    stages = _stages(corners, [ABOVE] if motion.planar else [ABOVE, SIDE], right=1.1 if flow else 0.3)
    top = stages[ABOVE]
    top.set_title(described(motion.case, motion.row), fontsize=9)
    fluids = {view: _Fluid(axes, view, motion, flow, corners.mean(axis=0)) for view, axes in stages.items() if flow}
    canvas = FigureCanvasAgg(figure_of(top))
    canvas.draw()
    background, trail = canvas.copy_from_bbox(figure_of(top).bbox), motion.trail(periods) / motion.length
    for done, step in enumerate(steps):
        snapshot, artists = motion.snapshot(step), []
        for view, axes in stages.items():
            behind = view.flat(trail[: step + 1])
            artists += fluids[view].draw(snapshot) if flow else []
            artists += draw_body(axes, motion, snapshot, "white" if flow else BLUE, view)
            artists += axes.plot(behind.real, behind.imag, "-o", color=VERMILION, markevery=[-1], markersize=3.5)
        clock = f"t = {motion.time(step):.2f} periods"
        artists.append(top.text(0.01, 0.98, clock, transform=top.transAxes, va="top", bbox=PATCH))
        canvas.restore_region(background)
        for artist in artists:
            top.draw_artist(artist)
            artist.remove()
        yield np.array(canvas.buffer_rgba())[..., :3]
        progress((done + 1) / len(steps))


def _stages(corners: Array, views: list[View], right: float) -> dict[View, Axes]:
    """Fixed axes of one scale, one below another, widened where the scene would make an awkward frame."""
    left, below, above, between = 0.8, 0.55, 0.35, 0.4  # margins, in inches
    middle, (length, *others) = corners.mean(axis=0), np.ptp(corners, axis=0)
    across, aspect = WIDTH - left - right, float(np.clip(max(others) / length, 0.3, 0.6 if len(views) == 1 else 0.4))
    up = round(10 * across * aspect) / 10  # MP4 needs even pixel counts
    scale = max(length / across, max(others) / up) * np.array([-0.5, 0.5])
    height = below + len(views) * (up + between) - between + above
    figure, stages = Figure((WIDTH, height + 1e-6), DPI), {}
    for row, view in enumerate(reversed(views)):
        bottom = below + row * (up + between)
        stages[view] = axes = figure.add_axes((left / WIDTH, bottom / height, across / WIDTH, up / height))
        axes.set(xlim=middle[view.across] + across * scale, ylim=middle[view.up] + up * scale, **view.labels)
        if row:
            axes.set_xlabel("")
    return stages


class _Fluid:
    """The speed as shades and the direction as arrows, in the plane of a view through the scene's `middle`."""

    def __init__(self, axes: Axes, view: View, motion: Motion, flow: Flow, middle: Array) -> None:
        self._axes, self._view, self._flow, self._length = axes, view, flow, motion.length
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        self._extent, rows = (left, right, bottom, top), round(COLUMNS * (top - bottom) / (right - left))
        self._x, self._y = np.meshgrid(_middles(left, right, COLUMNS), _middles(bottom, top, rows))
        self._points = np.tile(middle @ np.eye(len(middle), 3), (self._x.size, 1))
        self._points[:, 2] += motion.height / motion.length
        self._points[:, view.across], self._points[:, view.up] = self._x.ravel(), self._y.ravel()
        speeds = (np.linalg.norm(motion.snapshot(step).velocities, axis=1).max() for step in motion.spaced(8))
        fastest = float(max(speeds)) / motion.length or 1
        self._norm = LogNorm(fastest / 100, fastest, clip=True)
        bar = axes.inset_axes((1.02, 0, 0.025, 1))
        figure_of(axes).colorbar(
            ScalarMappable(self._norm, WATER), cax=bar, format="%g", label="fluid speed (lengths a period)"
        )

    def draw(self, snapshot: Elements) -> list[Artist]:
        velocity = self._flow(snapshot, self._points * self._length)[0].reshape(*self._x.shape, 3) / self._length
        u, v = velocity[..., self._view.across], velocity[..., self._view.up]
        speed = np.maximum(np.linalg.norm(velocity, axis=-1), 1e-300)
        shades = self._axes.imshow(speed, WATER, self._norm, extent=self._extent, **SMOOTH)
        some = (slice(ARROW_EVERY // 2, None, ARROW_EVERY),) * 2
        parts = (part[some] for part in (self._x, self._y, u / speed, v / speed))
        return [shades, self._axes.quiver(*parts, pivot="middle", scale=45, width=0.002, headwidth=4, color="#333333")]


def _middles(low: float, high: float, count: int) -> Array:
    return low + (high - low) * (np.arange(count) + 0.5) / count
