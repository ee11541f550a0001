"""Drawing a swimmer in body lengths, as it is seen along one of the axes."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgb

from hpcswim.arrays import Array, as_pairs
from hpcswim.bodies.elements import Elements
from hpcswim.fluids.boundaries import label_in
from hpcswim.plotting.style import BLUE, ORANGE, plain
from hpcswim.storage.motion import Motion

MAX_SPHERES = 150  # more are too small to see, and are drawn as a line
MAX_POINTS = 5000
DEPTH = 0.12  # body lengths before or behind the body's middle, at which shading is strongest


class View(NamedTuple):
    """The axes that point to the right and upwards."""

    across: int
    up: int

    def flat(self, vectors: Array) -> Array:
        """As across + i up."""
        return vectors[..., self.across] + 1j * vectors[..., self.up]

    @property
    def towards_viewer(self) -> Array:
        return np.cross(np.eye(3)[self.across], np.eye(3)[self.up])

    @property
    def labels(self) -> dict[str, str]:
        return {"xlabel": f"${'xyz'[self.across]}/l$", "ylabel": f"${'xyz'[self.up]}/l$"}


ABOVE, SIDE, AHEAD = View(0, 1), View(0, 2), View(1, 2)


def midline(motion: Motion, positions: Array) -> Array:
    """Head first, in body lengths, and with no more points than can be seen."""
    chosen = np.linspace(0, motion.elements - 1, min(motion.elements, MAX_POINTS)).round().astype(int)
    return positions[chosen] / motion.length


def draw_body(axes: Axes, motion: Motion, snapshot: Elements, colour: str = BLUE, view: View = ABOVE) -> list[Artist]:
    """The spheres at their true size, or the curve. The head has a colour of its own.

    In space, what is nearer is darker, and hides what lies behind it.
    """
    points = midline(motion, snapshot.positions)
    flat, heights = view.flat(points), np.zeros(len(points)) if snapshot.planar else points @ view.towards_viewer
    heights -= heights.mean()
    if motion.continuous or motion.elements > MAX_SPHERES:
        head = axes.plot(flat[0].real, flat[0].imag, "o", color=ORANGE, markersize=6, markeredgecolor="black", zorder=3)
        if snapshot.planar:
            return [*axes.plot(flat.real, flat.imag, color=colour, linewidth=3, solid_capstyle="round"), *head]
        order = np.argsort(heights[1:])
        pieces = as_pairs(np.column_stack([flat[:-1], flat[1:]]))[order]
        colours = _shaded(np.array(to_rgb(colour)), heights[1:][order])
        curve = LineCollection(list(pieces), colors=colours, linewidths=3, capstyle="round", zorder=2)
        return [axes.add_collection(curve, autolim=False), *head]
    order = np.argsort(heights, kind="stable")
    widths = 2 * snapshot.sizes[order] / motion.length
    colours = np.where(order[:, None] == 0, to_rgb(ORANGE), to_rgb(colour))
    spheres = EllipseCollection(
        widths,
        widths,
        0,
        units="xy",
        offsets=as_pairs(flat[order]),
        offset_transform=axes.transData,
        facecolors=_shaded(colours, heights[order]),
        edgecolors="black",
        linewidths=0.4,
        zorder=2,
    )
    return [axes.add_collection(spheres, autolim=False)]


def _shaded(colours: Array, heights: Array) -> Array:
    nearness = np.clip(heights / DEPTH, -1, 1)[:, None]
    return np.where(nearness > 0, colours * (1 - 0.6 * nearness), colours - 0.8 * nearness * (1 - colours))


def plane(axes: Axes, corners: Array | None = None, view: View = ABOVE) -> None:
    """Labelled axes of equal scale, which show at least these points, given as across + i up."""
    axes.set(**view.labels)
    axes.set_aspect("equal", adjustable="datalim")
    if corners is not None:
        axes.update_datalim(as_pairs(corners))
        axes.autoscale_view()


def described(case: dict[str, Any], row: dict[str, Any]) -> str:
    """One line on the gait and the model. `case` is raw, with its defaults filled in."""
    gait = plain(f"{case['gait']['kind']} gait")
    if "amplitude" in row:
        gait += f", $b/l$ = {row['amplitude']:.3g}, $kl$ = {row['wavenumber']:.3g}"
    if boundary := label_in(case):
        gait += plain(f"; {boundary}")
    if "xi" in row:
        return rf"{gait}; resistive force theory, $\xi$ = {row['xi']:.4g}"
    model = f"order {row['order']}" if "order" in row else case["model"]["kind"]
    return f"{gait}; " + plain(f"{case['body']['spheres']} spheres, {model}")
