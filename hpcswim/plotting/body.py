"""Drawing a swimmer in the plane, in body lengths."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from hpcswim.arrays import Array, as_pairs
from hpcswim.plotting.style import BLUE, ORANGE, plain
from hpcswim.storage.motion import Motion, Snapshot

MAX_SPHERES = 150  # more are too small to see, and are drawn as a line
MAX_POINTS = 5000


def midline(motion: Motion, snapshot: Snapshot) -> Array:
    """Head first."""
    chosen = np.linspace(0, motion.elements - 1, min(motion.elements, MAX_POINTS)).round().astype(int)
    return snapshot.centres[chosen] / motion.length


def draw_body(axes: Axes, motion: Motion, snapshot: Snapshot, colour: str = BLUE) -> list[Artist]:
    """The spheres at their true size, or the curve. The head has a colour of its own."""
    points = midline(motion, snapshot)
    if motion.continuous or motion.elements > MAX_SPHERES:
        return [
            *axes.plot(points.real, points.imag, color=colour, linewidth=3, solid_capstyle="round"),
            *axes.plot(points[0].real, points[0].imag, "o", color=ORANGE, markersize=6, markeredgecolor="black"),
        ]
    widths = 2 * snapshot.sizes / motion.length
    spheres = EllipseCollection(
        widths,
        widths,
        0,
        units="xy",
        offsets=as_pairs(points),
        offset_transform=axes.transData,
        facecolors=[ORANGE] + [colour] * (len(points) - 1),
        edgecolors="black",
        linewidths=0.4,
        zorder=2,
    )
    return [axes.add_collection(spheres, autolim=False)]


def plane(axes: Axes, corners: Array | None = None) -> None:
    """Labelled axes of equal scale, which show at least these points."""
    axes.set(xlabel="$x/l$", ylabel="$y/l$")
    axes.set_aspect("equal", adjustable="datalim")
    if corners is not None:
        axes.update_datalim(as_pairs(corners))
        axes.autoscale_view()


def described(case: dict[str, Any], row: dict[str, Any]) -> str:
    """One line on the gait and the model. `case` is raw, with its defaults filled in."""
    gait = plain(f"{case['gait']['kind']} gait")
    if "amplitude" in row:
        gait += f", $b/l$ = {row['amplitude']:.3g}, $kl$ = {row['wavenumber']:.3g}"
    if "xi" in row:
        return rf"{gait}; resistive force theory, $\xi$ = {row['xi']:.4g}"
    model = f"order {row['order']}" if "order" in row else case["model"]["kind"]
    return f"{gait}; " + plain(f"{case['body']['spheres']} spheres, {model}")
