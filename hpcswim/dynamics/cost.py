"""What a stroke is expected to cost, before it is simulated."""

from math import ceil

from hpcswim.case.schema import Case
from hpcswim.dynamics.build import problem_of
from hpcswim.dynamics.integrator import FIRST_STEPS, WATCHED_STEPS
from hpcswim.fluids.fluid import SolveCost
from hpcswim.gaits import GaitTable
from hpcswim.gaits.gait import Gait
from hpcswim.parallel.schedule import TaskCost

STROKE_SECONDS = 1e-3  # besides its instants
WATCHING_SECONDS = 6e-7  # for one sphere at one step
RECORDED_INSTANTS = 48  # of a recording, that count as one stroke
SHARED_SECONDS = 2e-3  # a rank needs at least this much of a stroke to be of use


def demand_of(case: Case, ranks: int, free: float) -> TaskCost:
    """Of the stroke, for `ranks` ranks with `free` bytes each. Refuses a case that cannot fit them."""
    gait = _periodic_gait(case)
    cost, instants = case.model.cost(problem_of(case, gait), ranks, free), _instants(case, gait)
    seconds = STROKE_SECONDS + instants * cost.seconds * (2 if case.model.order == "auto" else 1)
    most = min(instants / 2 * cost.most_ranks, seconds / SHARED_SECONDS)
    return TaskCost(seconds, cost.least_ranks, max(1, int(most)))


def seconds_on(case: Case, ranks: int, free: float) -> float:
    """Of the stroke when it has all the `ranks`, with the work that they repeat and their messages."""
    gait = _periodic_gait(case)
    cost, demand = case.model.cost(problem_of(case, gait), ranks, free), demand_of(case, ranks, free)
    instants, ranks = (demand.seconds - STROKE_SECONDS) / cost.seconds, min(ranks, demand.most_ranks)
    group = max(cost.least_ranks, int(ranks / instants))
    # The chain is also placed at every watched step, to look for overlaps before anything is solved.
    watching = ceil(WATCHED_STEPS / 4 / ranks) * WATCHING_SECONDS * case.body.spheres if cost.iterative else 0.0
    return STROKE_SECONDS + watching + max(1.0, instants * group / ranks) * cost.seconds_on(group)


def plan_of(case: Case, ranks: int, free: float) -> SolveCost:
    """Of one of its instants."""
    return case.model.cost(problem_of(case, _periodic_gait(case)), ranks, free)


def instants_of(case: Case) -> float:
    """About how many instants will be solved."""
    return _instants(case, _periodic_gait(case))


def _instants(case: Case, gait: Gait | None) -> float:
    if gait is None:
        return RECORDED_INSTANTS
    if gait.steady:
        return 1
    steps = case.time.steps or max(FIRST_STEPS, gait.usual_steps(case.time.tolerance))
    steps = steps / 2 if gait.mirrored else steps
    return steps / 2 + 1 if gait.reversible else steps


def _periodic_gait(case: Case) -> Gait | None:
    return case.gait.gait() if isinstance(case.gait, GaitTable) else None
