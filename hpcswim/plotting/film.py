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
from hpcswim.plotting.body import described, draw_body
from hpcswim.plotting.style import BLUE, VERMILION
from hpcswim.storage.motion import Flow, Motion, Snapshot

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
    """RGB images. The axes are drawn once, and each frame only adds what moves."""
    steps = [period * motion.steps + step for period in range(periods) for step in motion.spaced(MAX_FRAMES)]
    low, high = motion.bounds(steps, margin=0.2 if flow else 0.08) / motion.length
    axes = _stage(low, high, right=1.1 if flow else 0.3)
    axes.set_title(described(motion.case, motion.row), fontsize=9)
    fluid = _Fluid(axes, motion, flow) if flow else None
    canvas = FigureCanvasAgg(axes.figure)  # type: ignore[arg-type]
    canvas.draw()
    background, trail = canvas.copy_from_bbox(axes.figure.bbox), motion.trail(periods) / motion.length
    for done, step in enumerate(steps):
        snapshot, behind = motion.snapshot(step), trail[: step + 1]
        canvas.restore_region(background)
        for artist in (
            *(fluid.draw(snapshot) if fluid else ()),
            *draw_body(axes, motion, snapshot, "white" if fluid else BLUE),
            *axes.plot(behind.real, behind.imag, "-o", color=VERMILION, markevery=[-1], markersize=3.5),
            axes.text(0.01, 0.98, f"t = {snapshot.time:.2f} periods", transform=axes.transAxes, va="top", bbox=PATCH),
        ):
            axes.draw_artist(artist)
            artist.remove()
        yield np.array(canvas.buffer_rgba())[..., :3]
        progress((done + 1) / len(steps))


def _stage(low: complex, high: complex, right: float) -> Axes:
    """Fixed axes of equal scale, widened where the scene would make an awkward frame. Margins are in inches."""
    middle, size, (left, below, above) = (low + high) / 2, high - low, (0.8, 0.55, 0.35)
    across = WIDTH - left - right
    up = round(10 * across * float(np.clip(size.imag / size.real, 0.3, 0.6))) / 10  # MP4 needs even pixel counts
    scale, height = max(size.real / across, size.imag / up) * np.array([-0.5, 0.5]), below + up + above
    axes = Figure((WIDTH, height + 1e-6), DPI).add_axes((left / WIDTH, below / height, across / WIDTH, up / height))
    axes.set(xlim=middle.real + across * scale, ylim=middle.imag + up * scale, xlabel="$x/l$", ylabel="$y/l$")
    return axes


class _Fluid:
    """The speed in the swimmer's plane as shades, and the direction as arrows."""

    def __init__(self, axes: Axes, motion: Motion, flow: Flow) -> None:
        self._axes, self._flow, self._length = axes, flow, motion.length
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        self._extent, rows = (left, right, bottom, top), round(COLUMNS * (top - bottom) / (right - left))
        self._x, self._y = np.meshgrid(_middles(left, right, COLUMNS), _middles(bottom, top, rows))
        fastest = max(abs(motion.snapshot(step).velocities).max() for step in motion.spaced(8)) / motion.length or 1
        self._shades = ScalarMappable(LogNorm(fastest / 100, fastest, clip=True), WATER)
        bar = axes.inset_axes((1.02, 0, 0.025, 1))
        axes.figure.colorbar(self._shades, cax=bar, format="%g", label="fluid speed (lengths a period)")

    def draw(self, snapshot: Snapshot) -> list[Artist]:
        points = np.column_stack([self._x.ravel(), self._y.ravel(), np.zeros(self._x.size)]) * self._length
        u, v = self._flow(snapshot, points)[0].T[:2].reshape(2, *self._x.shape) / self._length
        speed = np.maximum(np.hypot(u, v), 1e-300)
        shades = self._axes.imshow(speed, WATER, self._shades.norm, extent=self._extent, **SMOOTH)
        some = (slice(ARROW_EVERY // 2, None, ARROW_EVERY),) * 2
        parts = (part[some] for part in (self._x, self._y, u / speed, v / speed))
        return [shades, self._axes.quiver(*parts, pivot="middle", scale=45, width=0.002, headwidth=4, color="#333333")]


def _middles(low: float, high: float, count: int) -> Array:
    return low + (high - low) * (np.arange(count) + 0.5) / count
