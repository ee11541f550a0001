"""What a stroke is expected to cost, before it is swum."""

from functools import lru_cache
from math import exp, log10

from hpcswim.case.gaits import SineGait
from hpcswim.case.schema import Case
from hpcswim.dynamics.build import sine_of
from hpcswim.dynamics.swim import FIRST_STEPS
from hpcswim.fluids.fluid import SolveCost
from hpcswim.fluids.multipole import cost
from hpcswim.fluids.rft import Rft
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.schedule import TaskCost

STROKE_SECONDS = 1e-3  # besides its instants
USUAL_STEPS = 96
STEEPEST = 7  # kappa, beyond which most chains overlap, at little cost
AUTO_ORDER = 24  # where order = "auto" commonly ends
SHARED_SECONDS = 2e-3  # a rank needs at least this much of a stroke to be of use


def demand_of(case: Case, ranks: int, free: float) -> TaskCost:
    """For `ranks` ranks with `free` bytes each. Refuses a case that cannot fit them."""
    plan, instants = plan_of(case, ranks, free), instants_of(case)
    seconds = STROKE_SECONDS + instants * plan.seconds * (2 if case.model.order == "auto" else 1)
    most = min(instants / 2 * plan.most_ranks, seconds / SHARED_SECONDS)
    return TaskCost(seconds, plan.least_ranks, max(1, int(most)))


def plan_of(case: Case, ranks: int, free: float) -> SolveCost:
    if case.model.kind == "rft":
        return Rft.plan
    order = AUTO_ORDER if case.model.order == "auto" else case.model.order
    return _plan(case.body.spheres, order, case.solver.method, case.solver.tolerance, ranks, free)


def instants_of(case: Case) -> float:
    """About how many instants will be solved. For sines it is a fit to a map of 30 spheres."""
    if not isinstance(case.gait, SineGait):
        return (case.time.steps or USUAL_STEPS) / 2
    if case.time.steps:
        return case.time.steps / 4 + 1
    sine = sine_of(case.gait)
    steps = -log10(case.time.tolerance) * 5 * exp(0.72 * min(sine.amplitude * sine.wavenumber, STEEPEST))
    return max(FIRST_STEPS, steps) / 4 + 1


@lru_cache(maxsize=1024)
def _plan(spheres: int, order: int, method: str, tolerance: float, ranks: int, free: float) -> SolveCost:
    return cost.choose(spheres, order, method, tolerance, Comm(size=ranks), free=free)
