"""A tracker's file to its animals, each repaired or with the reason why it cannot swim."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.recordings.animal import Animal
from hpcswim.recordings.cleaning.repair import FEWEST_FRAMES, FEWEST_POINTS, NO_MIDLINES, repair
from hpcswim.recordings.formats import FORMATS
from hpcswim.recordings.parsing import limits
from hpcswim.recordings.parsing.source import Source
from hpcswim.recordings.track import Options, Track
from hpcswim.text import is_unicode


def load(path: Path, options: Options, radii: Array) -> list[Animal]:
    """The file's animals, in its order. `radii`, in body lengths from head to tail, tell when one touches itself."""
    tracks = read(path, options)
    animals = []
    with _naming(path), np.errstate(all="ignore"):
        for track in tracks:
            with _naming(f"animal {track.name}" if len(tracks) > 1 else None):
                animals.append(repair(track, options, radii))
        if all(animal.status == NO_MIDLINES for animal in animals):
            frames, points = np.max([(0, 0), *(track.points.shape[:2] for track in tracks)], axis=0)
            raise InputError(
                f"was read, but holds no gait: an animal needs at least {FEWEST_FRAMES} frames with "
                f"{FEWEST_POINTS} or more trusted points along its midline, and its {len(tracks)} animal(s) have "
                f"at most {frames} frame(s) of {points} point(s), counting the missing and those below gait.min_score"
            )
    return animals


def read(path: Path, options: Options) -> list[Track]:
    """The tracks as the file has them: all, or the one that `options.worm` names."""
    with _naming(path), np.errstate(all="ignore"):
        source = Source(path)
        format = next((format for format in FORMATS if format.recognises(source)), None)
        if format is None:
            raise InputError(
                f"is in none of the known formats ({', '.join(format.NAME for format in FORMATS)}); "
                "a plain table needs a header such as t,point,x,y or frame,x0,y0,x1,y1,..., "
                "and a compressed one must be unpacked"
            )
        tracks, names, points = [], [], 0
        for track in format.read(source, options):
            names.append(track.name)
            if options.worm is None or _same(track.name, str(options.worm)):
                limits.check(points := points + track.points[..., 0].size, limits.POINTS, "points")
                tracks.append(track)
        if names and not tracks:
            raise InputError(f"has no animal {options.worm!r}; set gait.worm to one of {', '.join(names[:30])}")
        if not "".join(names).isascii() and source.text and not is_unicode(source.content):
            note = "the file is not UTF-8, so this name was read as Windows-1252; if that is wrong, save it as UTF-8"
            return [track if track.name.isascii() else replace(track, notes=(note,)) for track in tracks]
        return tracks


def _same(name: str, wanted: str) -> bool:
    return name == wanted or (name.isdecimal() and name.lstrip("0") == wanted.lstrip("0"))


@contextmanager
def _naming(place: Path | str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (InputError(f"{place}: {error}") if place else error) from None
