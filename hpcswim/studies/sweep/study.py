"""Many cases to their rows, on all ranks and resumably.

header = Header("maps", toml_of(first), tasks=len(cases), details={"cases": cases})
with resumable(output, header, force, comm) as journal:
    swim_all(cases, journal, comm)
    rows = list(journal.results())  # on rank 0, in the order of the cases
"""

from collections.abc import Callable
from typing import Any, Protocol

from hpcswim.case.load import Raw, validate
from hpcswim.dynamics.cost import STROKE_SECONDS, demand_of
from hpcswim.dynamics.orders import decay_rate
from hpcswim.errors import ComputationError, InputError
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.schedule import TaskCost
from hpcswim.parallel.tasks import Task, run_tasks
from hpcswim.runtime.memory import free_bytes
from hpcswim.storage.journal import Journal
from hpcswim.studies.stroke.result import ARRAYS, Stroke, run_stroke
from hpcswim.studies.stroke.saving import Saving


class Cases(Protocol):
    """Raw cases by number, such as a list or a `Sweep`."""

    def __len__(self) -> int: ...

    def __getitem__(self, number: int, /) -> Raw: ...


def swim_all(
    cases: Cases,
    journal: Journal,
    comm: Comm,
    progress: Callable[[int], None] = lambda done: None,
    among: slice = slice(None),
    rungs: bool = False,
) -> None:
    """Leaves a row for each case in the journal: its figures, or a `status` that says why it has none. Collective.

    `rungs` adds each one's `decay_rate`, and its `seconds` summed over its ranks. The rest is as in `run_tasks`.
    """
    free = min(comm.allgather(free_bytes(comm.ranks_on_node))) if comm.size > 1 else 0.0

    def demand(number: int) -> TaskCost:
        try:
            return demand_of(validate(cases[number], ""), comm.size, free)
        except InputError:
            return TaskCost(STROKE_SECONDS)

    run_tasks(journal, lambda task: _row(cases[task.number], task, rungs), demand, comm, progress, among)


def _row(raw: Raw, task: Task, rungs: bool) -> dict[str, Any]:
    saving = Saving(task)
    try:
        case = validate(raw, "")
        per_sphere = bool(case.output and case.output.per_sphere)
        stroke = run_stroke(case, task.comm, saving, loads=per_sphere)
    except (InputError, ComputationError) as error:
        return {"status": str(error).removeprefix(": ")}
    row = stroke.results
    if stroke.warnings:
        row["warnings"] = list(stroke.warnings)
    if rungs:
        row |= {"seconds": saving.seconds * task.comm.size, "decay_rate": decay_rate(stroke._period)}
    return row | {"per_sphere": _arrays(stroke, task.comm)} if per_sphere else row


def _arrays(stroke: Stroke, comm: Comm) -> dict[str, Any]:
    stroke._period.pool(comm.gather)
    return {name: getattr(stroke, name) for name in ("times", *ARRAYS)} if comm.is_root else {}
