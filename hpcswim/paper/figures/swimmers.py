"""The paper's figures 3, 9 and 11: the best sines, the nematode, and other organisms."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcswim.paper.figures.marks import BEST, CREDIT, labelled, legend_below, symbols, validity
from hpcswim.paper.findings import Findings
from hpcswim.paper.organisms import organisms
from hpcswim.plotting.body import ABOVE, draw_body, plane
from hpcswim.plotting.style import GREY, LABELS, VERMILION, entitle, panels
from hpcswim.storage.layout import opened
from hpcswim.storage.motion import Motion
from hpcswim.studies.stroke.plot import SHAPES_TITLE, draw_shapes

PERIODS = 3
MARKERS = "sv<>^PXphod"  # none is that of a best sine
TICKS = (7, 8, 10, 12, 15, 20)


def snapshots(found: Findings) -> Figure:
    figure, axes = panels(1, 2, width=4.8)
    titles = []
    for panel, (name, title) in zip(axes, {"efficient": "Most efficient", "furthest": "Furthest"}.items(), strict=True):
        with opened(found.path(name)) as file:
            motion = Motion(file)
            draw_body(panel, motion, motion.snapshot(0))
        plane(panel, np.array([-0.45 - 0.25j, 0.45 + 0.25j]))
        titles.append(
            "{}: $b/l$ = {amplitude:.3f}, $kl$ = {wavenumber:.2f}, $p$ = {waves:.2f}".format(title, **motion.row)
        )
    entitle(axes, *titles)
    return figure


def nematode(found: Findings) -> Figure:
    figure, (shapes, path) = panels(1, 2, width=5.2, height=3.6)
    with opened(found.path("nematode")) as file:
        motion = Motion(file)
        draw_shapes(shapes, motion)
    trail = ABOVE.flat(motion.trail(PERIODS)) / motion.length
    trail *= abs(trail[-1]) / trail[-1]
    (tracked,) = (one.distance for one in organisms() if one.group == "nematode")
    ours = f"this gait, 12 spheres, order 3: $D/l$ = {motion.row['distance']:.3f}"
    path.plot(trail.real, trail.imag, "-o", color=VERMILION, markevery=motion.steps, label=ours)
    theirs = f"the paper's worm, for scale (not reproduced): $D/l$ = {tracked}"
    path.plot(tracked * np.arange(PERIODS + 1), np.full(PERIODS + 1, -0.08), "s:", color=GREY, label=theirs)
    plane(path, np.array([0.15j]))
    path.legend(loc="upper left")
    entitle([shapes, path], SHAPES_TITLE, f"The centroid in {PERIODS} periods, marked at each")
    figure.suptitle("Thomases and Guy's fit to a swimming $C.\\ elegans$")
    return figure


def organisms_figure(found: Findings) -> Figure:
    figure, axes = panels(1, 2, width=5.2, height=4.8)
    for panel, name, top in zip(axes, ("amplitude", "distance"), (0.27, 0.19), strict=True):
        for number, one in enumerate(organisms()):
            look: dict[str, Any] = symbols(number) | {
                "marker": MARKERS[number],
                "markersize": 7,
                "markeredgewidth": 1.2,
            }
            label = f"{one.name} ({one.group})"
            panel.plot(one.wavenumber, getattr(one, name), label=label, **look)
        for gait, look in BEST.items():
            panel.plot(found.gait(gait)["wavenumber"], found.gait(gait)[name], **look)
        panel.set(xlabel=LABELS["wavenumber"], ylabel=LABELS[name], xscale="log", xlim=(7, 22), ylim=(0, top))
        panel.set_xticks(TICKS, map(str, TICKS))
        panel.set_xticks([], minor=True)
    validity(axes[0], upright=False)
    axes[1].text(0.02, 0.02, CREDIT, transform=axes[1].transAxes, fontsize=8)
    entitle(axes, "Gaits", "Distances")
    legend_below(figure, labelled(axes[0]), 3)
    return figure
