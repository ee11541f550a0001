"""`hpcswim.simulate` and `hpcswim.simulate_recording`. They write and print nothing.

With an mpi4py communicator its ranks share the work, and each gets the whole result. `InputError` is raised for a
case that cannot be used, and `ComputationError` if a solve fails.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcswim.case.keys import with_values
from hpcswim.case.load import Raw, normalised, read_raw, validate
from hpcswim.case.recording import case_of, completed, is_recording, is_tracker_file
from hpcswim.errors import InputError
from hpcswim.parallel.world import comm_of
from hpcswim.runtime.threads import limited_threads
from hpcswim.studies.stroke.result import Stroke, run_stroke

if TYPE_CHECKING:
    from hpcswim.studies.recording.animal import Swum

Source = str | os.PathLike[str] | Mapping[str, Any]


def simulate(case: Source, *, comm: Any = None) -> Stroke:
    """Swims one period of a case: a TOML file, or a dict shaped like one."""
    comm = comm_of(comm)
    with comm.collective_errors():
        raw, source = _read(case)
        if raw.get("sweep"):
            raise InputError(f"{source}: simulate swims one stroke; use 'hpcswim run' for a [sweep], or loop over it")
        valid = validate(completed(raw, source.parent) if is_recording(raw) else raw, str(source))
    with limited_threads(comm.ranks_on_node):
        stroke = run_stroke(valid, comm, loads=True)
    stroke._period.pool(comm.allgather)
    return stroke


def simulate_recording(case: Source, *, comm: Any = None, **gait: Any) -> "list[Swum]":
    """Swims each animal of a tracker's file, or of a case that names one.

    Further arguments, such as `fps=30`, are keys of [gait].
    """
    from hpcswim.studies.recording.study import animals_of, swim_animals

    comm = comm_of(comm)
    with comm.collective_errors():
        raw, source = _read(case)
        raw = with_values(raw, normalised({f"gait.{key}": value for key, value in gait.items()}, str(source)))
        if not is_recording(raw):
            raise InputError(f'{source}: gait.kind is not "recording"; hpcswim.simulate swims the other kinds')
        valid = validate(completed(raw, source.parent), str(source))
    with limited_threads(comm.ranks_on_node):
        return comm.broadcast(swim_animals(valid, animals_of(valid, comm), comm))


def _read(case: Source) -> tuple[Raw, Path]:
    """The raw case, and its name in messages."""
    if isinstance(case, Mapping):
        return normalised(case, "case"), Path("case")
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case is the path of a file or a dict of tables, not {type(case).__name__}")
    path = Path(case)
    return case_of(path) if is_tracker_file(path) else read_raw(path), path
