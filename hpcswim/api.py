"""`hpcswim.simulate`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcswim.case.load import normalised, read_raw, validate
from hpcswim.cluster.world import team_of
from hpcswim.errors import InputError
from hpcswim.machine.threads import limited_threads
from hpcswim.stroke.stroke import Stroke
from hpcswim.studies.single import run_stroke


def simulate(case: str | os.PathLike[str] | Mapping[str, Any], *, comm: Any = None) -> Stroke:
    """Swims one period of a case: a TOML file, or a dict shaped like one. It writes and prints nothing.

    With an mpi4py communicator its ranks share the work, and each gets the whole result.
    Raises `InputError` for a case that cannot be used, and `ComputationError` if a solve fails.
    """
    if not isinstance(case, str | os.PathLike | Mapping):
        raise InputError(f"simulate takes the path of a case file or a dict of tables, not {type(case).__name__}")
    team, source = team_of(comm), "case" if isinstance(case, Mapping) else os.fspath(case)
    with team.together():
        raw = normalised(case, source) if isinstance(case, Mapping) else read_raw(Path(case))
        if raw.get("sweep"):
            raise InputError(f"{source}: simulate swims one stroke; use 'hpcswim run' for a [sweep], or loop over it")
        valid = validate(raw, source)
    with limited_threads(team.ranks_on_node):
        stroke = run_stroke(valid, team, loads=True)
    held = stroke._period.held
    held[:] = [instants for part in team.gather_all(held) for instants in part]
    return stroke
