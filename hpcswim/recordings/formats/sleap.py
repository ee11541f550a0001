"""SLEAP's analysis CSV: a wide table of track, frame_idx, instance.score, and NODE.x, .y and .score."""

import re
from collections.abc import Iterator
from dataclasses import replace

from hpcswim.recordings.formats import table
from hpcswim.recordings.parsing import sheets
from hpcswim.recordings.parsing.source import Source
from hpcswim.recordings.track import Options, Track

NAME = "SLEAP"


def _is_header(row: list[str]) -> bool:
    return {"frameidx", "instancescore"} <= {re.sub(r"[ _.]", "", cell.lower()) for cell in row}


def recognises(source: Source) -> bool:
    return sheets.from_header(source, _is_header) is not None


def read(source: Source, options: Options) -> Iterator[Track]:
    return (replace(track, y_down=True) for track in table.read(source, options))
