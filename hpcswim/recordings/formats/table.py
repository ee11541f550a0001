"""Plain tables in text or xlsx: long, with a row for each point, or wide, with a row for each frame."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.recordings.parsing import headings, limits, sheets, units
from hpcswim.recordings.parsing.source import Source
from hpcswim.recordings.parsing.variables import counts_frames
from hpcswim.recordings.track import Options, Track, rows_by_label

NAME = "table"
MIN_SCORE = 0.2  # SLEAP's own default for a peak


def recognises(source: Source) -> bool:
    return sheets.from_header(source, headings.is_header) is not None


def read(source: Source, options: Options) -> Iterator[Track]:
    rows = sheets.from_header(source, headings.is_header)
    if rows is None:
        raise InputError("has no columns of x and y; export it again with the points")
    header = next(rows)[1]
    below = list(islice(rows, 1))
    if below and (with_units := headings.with_units(header, below[0][1])):
        header, below = with_units, []
    rows = chain(below, rows)
    meaning = headings.checked(header)
    roles = meaning.roles
    clock = roles.get("frame" if "time" not in roles or (options.fps and "frame" in roles) else "time")
    numbers = [column for axes in meaning.nodes.values() for column in axes.values()]
    labels = [roles[role] for role in ("animal", "point") if role in roles]
    columns = sheets.read_columns(rows, header, numbers if clock is None else [clock, *numbers], labels)
    points, unit_mm, in_pixels = _points(meaning, columns, options)
    times, timed = _times(meaning, columns, clock, len(points))
    animals = columns.codes[roles["animal"]] if "animal" in roles else np.zeros(len(times), int)
    for chosen in rows_by_label(animals):
        if np.isnan(times[chosen]).all():  # such as a row of totals
            continue
        name = columns.labels[roles["animal"]][animals[chosen[0]]] if "animal" in roles else ""
        if meaning.is_long:
            when, where, nodes = _gathered(times[chosen], points[chosen, 0], meaning, columns, chosen)
        else:
            when, where, nodes = times[chosen], points[chosen], tuple(meaning.nodes)
            when = when if clock is not None else np.arange(float(len(chosen)))
            limits.check_track(*where.shape[:2])
        ordered = all(node.isdecimal() for node in nodes) and not meaning.has_scores and not options.nodes
        unnamed = "untracked" if animals.any() else "1"
        yield Track(name or unnamed, when, where, timed, unit_mm, in_pixels, nodes=() if ordered else nodes)


def _points(meaning: headings.Headings, columns: sheets.Columns, options: Options) -> tuple[Array, float | None, bool]:
    """The points as (rows, nodes, axes), their unit in mm if known, and whether they are in pixels."""
    nodes = list(meaning.nodes.values())
    axes = "xyz" if all("z" in node for node in nodes) else "xy"
    points = np.array([[columns.numbers[node[axis]] for node in nodes] for axis in axes]).T
    threshold = MIN_SCORE if options.min_score is None else options.min_score
    for index, node in enumerate(nodes):
        if "score" in node:
            points[columns.numbers[node["score"]] < threshold, index] = np.nan
    if len(axes) == 3 and np.isnan(points[..., 2]).all():
        points, axes = points[..., :2], "xy"
    named = [[meaning.units.get(node[axis], "") for axis in axes] for node in nodes]
    spellings = {unit for row in named for unit in row}
    if spellings <= units.MILLIMETRES.keys():
        return points * [[units.MILLIMETRES[unit] for unit in row] for row in named], 1.0, False
    if len(spellings - {""}) > 1:
        raise InputError(f"its coordinates mix the units {sorted(spellings)}; give them all one unit")
    return points, None, bool(spellings & {*units.PIXELS})


def _times(meaning: headings.Headings, columns: sheets.Columns, clock: int | None, rows: int) -> tuple[Array, bool]:
    if clock is None:
        return np.arange(float(rows)), False
    times, unit = columns.numbers[clock], meaning.units.get(clock)
    if clock != meaning.roles.get("time") or unit in units.FRAMES:
        return times, False
    if unit:
        return times * units.size(unit, units.SECONDS), True
    return times, not counts_frames(times)


def _gathered(
    times: Array, points: Array, meaning: headings.Headings, columns: sheets.Columns, rows: Array
) -> tuple[Array, Array, tuple[str, ...]]:
    """One animal's rows of a long table as times, (frames, points, axes), and the points' names."""
    if np.isnan(times).mean() > 0.5 and np.isfinite(times[0]):  # given only on each frame's first row
        times = times[np.maximum.accumulate(np.where(np.isnan(times), 0, np.arange(len(times))))]
    known = np.isfinite(times)
    when, frame = np.unique(times[known], return_inverse=True)
    points, rows = points[known], rows[known]
    place, nodes = _places(frame, meaning, columns, rows)
    width = int(place.max(initial=0)) + 1
    limits.check_track(len(when), width)
    table = np.full((len(when), width, points.shape[1]), np.nan)
    table[frame[::-1], place[::-1]] = points[::-1]
    if (np.abs(table[frame, place] - points) > 0).any(axis=1).sum() > 0.1 * len(points):
        raise InputError(
            'many points are given twice at the same time; if they are of several animals, add a column "worm", '
            "and if the times are rounded, give more digits or frame numbers"
        )
    return when, table, nodes


def _places(
    frame: Array, meaning: headings.Headings, columns: sheets.Columns, rows: Array
) -> tuple[Array, tuple[str, ...]]:
    """Each row's place along the body: by the point's number, name or arc length, or by the rows' order."""
    along = np.arange(float(len(rows)))
    if (column := meaning.roles.get("point")) is not None:
        used, codes = np.unique(columns.codes[column][rows], return_inverse=True)
        labels = [columns.labels[column][code] for code in used]
        try:
            values = np.array([float(label.replace(",", ".")) for label in labels])
        except ValueError:
            return codes, tuple(labels)
        along = values[codes]
        if (values == np.round(values)).all() and len(values) <= limits.POINTS_A_FRAME:
            return np.unique(along, return_inverse=True)[1], ()
    order = np.lexsort((along, frame))
    place = np.empty(len(rows), int)
    place[order] = np.arange(len(rows)) - np.searchsorted(frame[order], frame[order])
    return place, ()
