"""Swimmers' paths from above and from the side, their heights, and their separations."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from scipy.spatial import cKDTree

from hpcswim.arrays import Array, as_pairs
from hpcswim.case.load import validate
from hpcswim.errors import Failure
from hpcswim.fluids.boundaries import label_in
from hpcswim.fluids.boundaries.boundary import Boundary, Plane
from hpcswim.plotting.body import ABOVE, SIDE, View
from hpcswim.plotting.style import BLACK, COLOURS, GREY, LABELS, entitle, panels, plain
from hpcswim.report import counted
from hpcswim.studies.path.file import StoredPath

MAX_POINTS = 400_000  # of all paths together
MAX_SPHERES = 3000  # more are drawn as lines
SWIMMER_COLOURS = to_rgba_array(COLOURS[:-1])[:, :3]
PALEST = 0.75  # the share of white in the furthest sphere


def draw(stored: StoredPath) -> Figure:
    times, positions = trails(stored)
    figure, axes = panels(2, 2, width=5.3, height=3.5)
    for panel, view in zip(axes, (ABOVE, SIDE), strict=False):
        _paths(panel, stored, positions, view)
    _curves(axes[2], times, positions[..., 2], "height of the centroid, $z$ (radii)")
    if (spread := np.ptp(positions[..., 2])) < 0.02:  # or rounding would fill the panel
        axes[2].set_ylim(positions[..., 2].mean() + np.array([-0.02, 0.02]))
    for plane in planes_of(stored):
        if plane.distance(positions).min() < 5 * spread:
            draw_plane(axes[2], plane)
    if stored.count == 1:
        _curves(axes[3], times, np.linalg.norm(positions - positions[0], axis=-1), "distance from the start (radii)")
    else:
        some = slice(None, None, 1 + len(times) // 2000)
        nearest = np.array([cKDTree(now).query(now, 2)[0][:, 1] for now in positions[some]])
        label = "between the centroids" if stored.count == 2 else "to the nearest centroid"
        _curves(axes[3], times[some], nearest[:, :1] if stored.count == 2 else nearest, f"distance {label} (radii)")
    if stored.count == 2:
        axes[3].lines[0].set_color(BLACK)
    if 1 < stored.count <= len(SWIMMER_COLOURS):
        names = [f"swimmer {number + 1}" for number in range(stored.count)]
        figure.legend(axes[2].lines[: stored.count], names, loc="outside lower center", ncols=stored.count)
    last = "Progress" if stored.count == 1 else "Separation"
    entitle(axes, "From above (rings: the start; bodies: the end)", "From the side", "Height", last)
    figure.suptitle(described(stored))
    return figure


def trails(stored: StoredPath) -> tuple[Array, Array]:
    """The times and the centroids, thinned to what can be drawn. The last instant is kept."""
    stride = 1 + stored.instants * stored.count // MAX_POINTS
    first = (stored.instants - 1) % stride
    some, rest = slice(first, None, stride), slice(min(first, 1))
    times, positions = (
        np.concatenate([stored.read(name, rest), stored.read(name, some)]) for name in ("time", "position")
    )
    return times, positions


def described(stored: StoredPath) -> str:
    row = stored.rows[0]
    model = f"order {row['order']}" if "order" in row else "resistive force theory" if "xi" in row else "unfinished"
    line = f"{counted(stored.count, 'free swimmer')}; {label_in(stored.case) or 'open fluid'}; {model}"
    return plain(line, 120) + (f"\n{plain(row['status'], 120)}" if row.get("failure") == Failure.CONTACT else "")


def planes_of(stored: StoredPath) -> tuple[Plane, ...]:
    boundary = validate(stored.case, "its case").boundary
    return boundary.planes if isinstance(boundary, Boundary) else ()


def labels_of(view: View) -> dict[str, str]:
    return {"xlabel": f"${'xyz'[view.across]}$ (radii)", "ylabel": f"${'xyz'[view.up]}$ (radii)"}


def colours_of(swimmers: Array) -> Array:
    return SWIMMER_COLOURS[swimmers % len(SWIMMER_COLOURS)]


def draw_plane(axes: Axes, plane: Plane) -> None:
    axes.axhline(plane.z, color=GREY, linewidth=1.5, linestyle="--" if plane.slips else "-")
    place = {"xy": (1, plane.z), "xycoords": axes.get_yaxis_transform(), "xytext": (-2, 3 * plane.side)}
    look = {"ha": "right", "va": "bottom" if plane.side > 0 else "top", "color": GREY, "fontsize": 8.5}
    axes.annotate("free surface" if plane.slips else "wall", textcoords="offset points", **place, **look)  # type: ignore[arg-type]


def draw_trails(axes: Axes, positions: Array, view: View) -> Artist:
    colours = 0.7 * colours_of(np.arange(positions.shape[1]))
    lines = LineCollection(list(as_pairs(view.flat(positions).T)), colors=colours, linewidths=1.2, zorder=3)
    return axes.add_collection(lines, autolim=False)


def draw_bodies(axes: Axes, stored: StoredPath, centres: Array, view: View) -> list[Artist]:
    """Each swimmer has its colour, which pales with distance from the viewer. A head has a heavy outline."""
    flat, owners = view.flat(centres), stored.owners
    heads = np.flatnonzero(np.diff(owners, prepend=-1))
    if stored.continuous or len(centres) > MAX_SPHERES:
        colours = colours_of(owners[heads])
        curves = LineCollection(np.split(as_pairs(flat), heads[1:]), colors=colours, linewidths=2, zorder=2)
        dots = axes.scatter(flat[heads].real, flat[heads].imag, 20, colours, edgecolors=BLACK, zorder=2)
        return [axes.add_collection(curves, autolim=False), dots]
    depths = -centres @ view.towards_viewer
    paleness = 0.25 + (PALEST - 0.25) * (depths - depths.min()) / max(np.ptp(depths), 4)
    colours, order = colours_of(owners), np.argsort(-depths, kind="stable")
    widths = 2 * stored.read("radii")[order]
    spheres = EllipseCollection(
        widths,
        widths,
        0,
        units="xy",
        offsets=as_pairs(flat[order]),
        offset_transform=axes.transData,
        facecolors=(colours + paleness[:, None] * (1 - colours))[order],
        edgecolors=BLACK,
        linewidths=np.where(np.isin(order, heads), 1.2, 0.3),
        zorder=2,
    )
    return [axes.add_collection(spheres, autolim=False)]


def corners_of(stored: StoredPath, centres: Array) -> Array:
    """Of a box round the spheres."""
    reach = 1 if stored.continuous else stored.read("radii")[:, None]
    return np.array([(centres - reach).min(axis=0), (centres + reach).max(axis=0)])


def _paths(axes: Axes, stored: StoredPath, positions: Array, view: View) -> None:
    start = view.flat(positions[0])
    rings = (0.7 * colours_of(np.arange(stored.count))).tolist()
    axes.scatter(start.real, start.imag, 25, "white", edgecolors=rings, zorder=4)
    draw_trails(axes, positions, view)
    axes.update_datalim(as_pairs(view.flat(positions).ravel()))
    if stored.has_spheres:
        draw_bodies(axes, stored, centres := stored.read("centres", -1), view)
        axes.update_datalim(as_pairs(view.flat(corners_of(stored, centres))))
    for plane in planes_of(stored) if view == SIDE else ():
        if plane.distance(positions).min() < 2 * stored.read("length").max():
            draw_plane(axes, plane)
    axes.set(**labels_of(view))
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()


def _curves(axes: Axes, times: Array, values: Array, label: str) -> None:
    axes.set_prop_cycle(color=list(SWIMMER_COLOURS))
    axes.plot(times, values, linewidth=1.2)
    axes.set(xlabel=LABELS["time"], ylabel=label, xlim=(0, times[-1]))
    axes.ticklabel_format(axis="y", useOffset=False)
