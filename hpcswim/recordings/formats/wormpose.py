"""WormPose's results.h5 (commands/predict_dataset.py in its repository).

Its groups are stages of one worm's analysis: the tracker's `original`, `unaligned`, and the final `resolved`.
"""

from collections.abc import Iterator

import numpy as np

from hpcswim.errors import InputError
from hpcswim.recordings import limits
from hpcswim.recordings.formats.hdf5 import datasets, opened, top_names
from hpcswim.recordings.parsing.source import Source
from hpcswim.recordings.track import Options, Track

NAME = "WormPose"


def recognises(source: Source) -> bool:
    return "unaligned" in top_names(source) and bool({"original", "resolved"} & top_names(source))


def read(source: Source, options: Options) -> Iterator[Track]:
    name = (options.variable or "resolved/skeletons").strip("/")
    with opened(source) as file:
        skeletons = datasets(file).get(name)
        if skeletons is None or skeletons.ndim != 3 or skeletons.shape[2] != 2:
            raise InputError(
                f"has no skeletons in {name!r}, as when WormPose could not tell head from tail; "
                'set gait.variable = "original/skeletons" for those that it was given'
            )
        limits.check_track(*skeletons.shape[:2])
        yield Track("1", np.arange(float(len(skeletons))), skeletons[()].astype(float), y_down=True, head="first")
