"""A film of a path's swimmers, from above and from the side."""

from collections.abc import Callable, Iterator
from math import ceil

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hpcswim.arrays import Array
from hpcswim.plotting.body import ABOVE, SIDE
from hpcswim.studies.path import plot
from hpcswim.studies.path.file import StoredPath

FRAME_RATE = 20
FRAMES_A_PERIOD, MAX_FRAMES = 24, 360
WIDTH, DPI = 8, 100  # inches


def frames(stored: StoredPath, periods: float, progress: Callable[[float], None]) -> Iterator[Array]:
    """RGB images. The axes are drawn once, and each frame only adds what moves."""
    moments, (times, positions) = _moments(min(periods, stored.times[-1])), plot.trails(stored)
    corners = np.concatenate([plot.corners_of(stored, stored.centres_at(moment)) for moment in moments])
    low, high = corners.min(axis=0), corners.max(axis=0)
    planes = [plane for plane in plot.planes_of(stored) if plane.distance(corners).min() < (high - low).max()]
    low[2], high[2] = min([low[2], *(plane.z for plane in planes)]), max([high[2], *(plane.z for plane in planes)])
    size = high - low + 0.08 * (high - low).max()
    size[0] = max(size[0], 1.25 * size[1:].sum())  # so that the frame is no taller than it is wide
    size[1:] = np.maximum(size[1:], size[0] / 6)
    height = round(10 * (1.5 + (WIDTH - 1) * size[1:].sum() / size[0])) / 10  # MP4 needs even pixel counts
    figure = Figure((WIDTH, height + 1e-6), DPI, layout="constrained")
    figure.subplots(2, height_ratios=size[1:])
    stages, limits = dict(zip((ABOVE, SIDE), figure.axes, strict=True)), (low + high + np.outer([-1, 1], size)) / 2
    for view, axes in stages.items():
        axes.set(xlim=limits[:, view.across], ylim=limits[:, view.up], aspect="equal", **plot.labels_of(view))
    for plane in planes:
        plot.draw_plane(stages[SIDE], plane)
    (top := stages[ABOVE]).set_title(plot.described(stored), fontsize=9)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for done, moment in enumerate(moments, 1):
        centres, artists = stored.centres_at(moment), []
        for view, axes in stages.items():
            artists += plot.draw_bodies(axes, stored, centres, view)
            artists.append(plot.draw_trails(axes, positions[times <= moment], view))
        artists.append(top.text(0.01, 0.98, f"t = {moment:.2f} periods", transform=top.transAxes, va="top"))
        canvas.restore_region(background)
        for artist in artists:
            top.draw_artist(artist)
            artist.remove()
        yield np.array(canvas.buffer_rgba())[..., :3]
        progress(done / len(moments))


def _moments(end: float) -> Array:
    """A long path skips whole periods between frames, so that its beat still seems to run forwards."""
    step = max(1 / FRAMES_A_PERIOD, end / MAX_FRAMES)
    if step > 1 / 6:
        step = ceil(step - 1 / 6) + 1 / 12
    return np.append(np.arange(0, end - step / 2, step), end)
