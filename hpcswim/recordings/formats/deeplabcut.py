"""DeepLabCut's CSV: header rows for scorer, individuals (if several), bodyparts and coords."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hpcswim.errors import InputError
from hpcswim.recordings import cells, limits, sheets
from hpcswim.recordings.source import Source
from hpcswim.recordings.track import Options, Track

NAME = "DeepLabCut"
MIN_SCORE = 0.6  # DeepLabCut's own default, pcutoff
LANDMARKS = "single"  # its individual for points that belong to no animal


def _is_header(row: list[str]) -> bool:
    return len(row) > 2 and row[0].lower() in ("scorer", "individuals", "bodyparts")


def recognises(source: Source) -> bool:
    return sheets.from_header(source, _is_header) is not None


def read(source: Source, options: Options) -> Iterator[Track]:
    rows = sheets.from_header(source, _is_header) or iter(())
    levels = {}
    for _, row in islice(rows, 4):
        levels[row[0].strip().lower()] = [cell.strip() for cell in row]
        if "coords" in levels:
            break
    if not {"bodyparts", "coords"} <= levels.keys():
        raise InputError('the header lacks its row "bodyparts" or "coords"; export the CSV again')
    individuals = levels.get("individuals", ["1"] * len(levels["coords"]))
    animals: dict[str, dict[str, dict[str, int]]] = {}
    for column, (animal, part, coord) in enumerate(
        zip(individuals, levels["bodyparts"], levels["coords"], strict=False)
    ):
        if column and coord and animal != LANDMARKS:
            animals.setdefault(animal, {}).setdefault(part, {})[coord.lower()] = column
    header = [f"{part} {coord}" for part, coord in zip(levels["bodyparts"], levels["coords"], strict=False)]
    wanted = [column for parts in animals.values() for part in parts.values() for column in part.values()]
    numbers = cells.read(rows, ["frame", *header[1:]], [0, *wanted]).numbers
    threshold = MIN_SCORE if options.min_score is None else options.min_score
    for animal, parts in animals.items():
        if lacking := [name for name, part in parts.items() if not {"x", "y"} <= part.keys()]:
            raise InputError(f"the body part {lacking[0]!r} needs both x and y; export the CSV again")
        limits.check_track(len(numbers[0]), len(parts))
        axes = "xyz" if all("z" in part for part in parts.values()) else "xy"
        points = np.array([[numbers[part[axis]] for part in parts.values()] for axis in axes]).T
        for index, columns in enumerate(parts.values()):
            if "likelihood" in columns:
                points[numbers[columns["likelihood"]] < threshold, index] = np.nan
        yield Track(animal, numbers[0], points, y_down=True, nodes=tuple(parts))
