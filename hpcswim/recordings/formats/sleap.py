"""SLEAP's analysis CSV: a wide table of track, frame_idx, instance.score, and NODE.x, .y and .score."""

from collections.abc import Iterator
from dataclasses import replace

from hpcswim.recordings import sheets
from hpcswim.recordings.formats import table
from hpcswim.recordings.source import Source
from hpcswim.recordings.track import Options, Track

NAME = "SLEAP"
MIN_SCORE = 0.2  # SLEAP's own default for a peak


def recognises(source: Source) -> bool:
    return sheets.from_header(source, lambda row: {"track", "frame_idx"} <= {*map(str.lower, row)}) is not None


def read(source: Source, options: Options) -> Iterator[Track]:
    if options.min_score is None:
        options = replace(options, min_score=MIN_SCORE)
    return (replace(track, y_down=True) for track in table.read(source, options))
