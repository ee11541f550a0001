"""`hpcswim.simulate_recording`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcswim.case.keys import with_values
from hpcswim.case.load import normalised, read_raw, validate
from hpcswim.case.recording import case_of, completed, is_recording, is_tracker_file
from hpcswim.cluster.world import team_of
from hpcswim.errors import InputError
from hpcswim.machine.threads import limited_threads
from hpcswim.studies.recording import animals_of, swim_animals
from hpcswim.studies.recording_figures import Swum


def simulate_recording(
    case: str | os.PathLike[str] | Mapping[str, Any], *, comm: Any = None, **gait: Any
) -> list[Swum]:
    """Swims each animal of a tracker's file, or of a case that names one. It writes and prints nothing.

    Further arguments, such as `fps=30`, are keys of [gait]. With an mpi4py communicator its ranks share the
    frames, and each gets the whole result.
    """
    if not isinstance(case, str | os.PathLike | Mapping):
        raise InputError(f"simulate_recording takes a path or a dict of tables, not {type(case).__name__}")
    team, source = team_of(comm), Path("case" if isinstance(case, Mapping) else case)
    with team.together():
        if isinstance(case, Mapping):
            raw = dict(case)
        else:
            raw = case_of(source) if is_tracker_file(source) else read_raw(source)
        settings = normalised({f"gait.{key}": value for key, value in gait.items()}, str(source))
        raw = with_values(normalised(raw, str(source)), settings)
        if not is_recording(raw):
            raise InputError(f'{source}: gait.kind is not "recording"; hpcswim.simulate swims the other kinds')
        valid = validate(completed(raw, source.parent), str(source))
    with limited_threads(team.ranks_on_node):
        return team.broadcast(swim_animals(valid, animals_of(valid, team), team))
