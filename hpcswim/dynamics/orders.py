"""The error that an order leaves, and model.order = "auto", which raises the order until that is small enough."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import expm1

import numpy as np
from msgspec.structs import replace

from hpcswim.arrays import Array
from hpcswim.bodies.overlap import narrowest_gap
from hpcswim.case.schema import Case
from hpcswim.dynamics.period import Period, SolvedStroke
from hpcswim.dynamics.symmetry import orbits_of
from hpcswim.errors import ComputationError, InputError
from hpcswim.fluids import DEFAULT_ORDER_TOLERANCE

ORDERS = (3, 4, 6, 8, 12, 16, 24, 32, 40)
WINDOW = 0.6  # changes are counted from this part of the order on: neighbouring orders can agree by chance
SAFETY = 2.5
FINEST_TOLERANCE = 1e-12
STANDSTILL = 1e-5  # a distance below this part of the work has no relative error to speak of


def decay_rate(period: Period) -> float:
    """The change from one order to the next falls as exp(-rate L).

    What is slowest to resolve is the narrowest gap. Its bispherical coordinate is acosh(distance / both radii),
    and less for the larger of two unequal spheres. The factor and the cap are measured.
    """
    swimmer, times = period.swimmer, orbits_of(period.swimmer, len(period.times)).times
    body, radii = swimmer.body, swimmer.body.radii

    def coordinate(first: Array, second: Array, gap: Array | float) -> float:
        unequal = np.minimum(first / second, second / first)
        return float((np.arccosh(1 + gap / (first + second)) * np.sqrt(unequal)).min())

    least = coordinate(radii[1:], radii[:-1], body.links - radii[1:] - radii[:-1])
    for start in range(0, 0 if swimmer.fluid.continuous else len(times), swimmer.batch):
        gap = narrowest_gap(body, swimmer.elements(times[start : start + swimmer.batch]), below=radii.max())
        least = min(least, coordinate(radii[gap.first], radii[gap.second], gap.width))
    return min(0.5, max(1e-6, 1.2 * least))


def order_error(orders: Sequence[float], values: Sequence[float], rate: float) -> float:
    """Of the last of two or more values: the rest of the geometric series that the latest changes begin."""
    first = max(0, sum(order <= WINDOW * orders[-1] for order in orders) - 1)
    changes = sum(abs(after - before) for before, after in pairwise(values[first:]))
    return SAFETY * changes / expm1(rate * (orders[-1] - orders[first]))


def raise_order(case: Case, simulate: Callable[[Case], SolvedStroke]) -> SolvedStroke:
    """The stroke of the lowest order whose distance and work are within `model.tolerance`, with their errors."""
    tolerance = case.model.tolerance
    time = replace(case.time, tolerance=max(FINEST_TOLERANCE, min(case.time.tolerance, tolerance / 10)))
    solver = replace(case.solver, tolerance=max(FINEST_TOLERANCE, min(case.solver.tolerance, tolerance / 100)))
    noise = solver.tolerance + (0 if time.steps else time.tolerance)
    values: dict[str, list[float]] = {}
    reached = ""
    for count, order in enumerate(ORDERS, 1):
        try:
            stroke = simulate(
                replace(
                    case,
                    model=replace(case.model, order=order, tolerance=DEFAULT_ORDER_TOLERANCE),
                    time=time,
                    solver=solver,
                )
            )
        except InputError as error:
            raise ComputationError(f"{reached}, and {error}") if reached else error from None
        for name in dict.fromkeys(["distance", stroke.period.advance, "work"]):
            values.setdefault(name, []).append(stroke.results[name])
        if count < 3:
            continue
        rate = decay_rate(stroke.period)
        errors = {name: order_error(ORDERS[:count], found, rate) + noise * found[-1] for name, found in values.items()}
        work = max(values["work"][-1], 1e-18)
        worst = max(
            error / (work if name == "work" else max(values[name][-1], STANDSTILL * work, 1e-12))
            for name, error in errors.items()
        )
        if worst <= tolerance:
            stroke.results |= {f"{name}_error": error for name, error in errors.items()}
            return stroke
        reached = f"order {order} leaves a relative error of {worst:.1e}, above model.tolerance = {tolerance:g}"
    raise ComputationError(
        f"{reached}, and is the highest; raise the tolerance, widen the narrowest gap, or set model.order"
    )
