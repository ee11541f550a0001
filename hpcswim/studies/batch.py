"""Many cases to their rows, on all ranks and resumably.

header = Header("maps", toml_of(first), tasks=len(cases), details={"cases": cases})
with resumable(output, header, force, team) as journal:
    swim_all(cases, journal, team)
    rows = list(journal.results())  # on rank 0, in the order of the cases
"""

from collections.abc import Callable
from typing import Any, Protocol

from hpcswim.case.load import Raw, validate
from hpcswim.cluster.journal import Journal
from hpcswim.cluster.schedule import Demand
from hpcswim.cluster.tasks import Task, run_tasks
from hpcswim.cluster.team import Team
from hpcswim.errors import ComputationError, InputError
from hpcswim.machine.memory import free_bytes
from hpcswim.stroke.stroke import ARRAYS, Stroke
from hpcswim.studies.demand import STROKE_SECONDS, demand_of
from hpcswim.studies.orders import decay_rate
from hpcswim.studies.saving import Saving
from hpcswim.studies.single import run_stroke


class Cases(Protocol):
    """Raw cases by number, such as a list or a `Sweep`."""

    def __len__(self) -> int: ...

    def __getitem__(self, number: int, /) -> Raw: ...


def swim_all(
    cases: Cases,
    journal: Journal,
    team: Team,
    progress: Callable[[int], None] = lambda done: None,
    among: slice = slice(None),
    rungs: bool = False,
) -> None:
    """Leaves a row for each case in the journal: its figures, or a `status` that says why it has none. Collective.

    `rungs` adds each one's `decay_rate`, and its `seconds` summed over its ranks. The rest is as in `run_tasks`.
    """
    free = min(team.gather_all(free_bytes(team.ranks_on_node))) if team.size > 1 else 0.0

    def demand(number: int) -> Demand:
        try:
            return demand_of(validate(cases[number], ""), team.size, free)
        except InputError:
            return Demand(STROKE_SECONDS)

    run_tasks(journal, lambda task: _row(cases[task.number], task, rungs), demand, team, progress, among)


def _row(raw: Raw, task: Task, rungs: bool) -> dict[str, Any]:
    saving = Saving(task)
    try:
        case = validate(raw, "")
        per_sphere = bool(case.output and case.output.per_sphere)
        stroke = run_stroke(case, task.team, saving, loads=per_sphere)
    except (InputError, ComputationError) as error:
        return {"status": str(error).removeprefix(": ")}
    row = stroke.results
    if stroke.warnings:
        row["warnings"] = list(stroke.warnings)
    if rungs:
        row |= {"seconds": saving.seconds * task.team.size, "decay_rate": decay_rate(stroke)}
    return row | {"per_sphere": _arrays(stroke, task.team)} if per_sphere else row


def _arrays(stroke: Stroke, team: Team) -> dict[str, Any]:
    stroke._period.pool(team.gather)
    return {name: getattr(stroke, name) for name in ("times", *ARRAYS)} if team.leads else {}
