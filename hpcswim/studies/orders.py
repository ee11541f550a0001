"""The error that an order leaves, and model.order = "auto", which raises the order until that is small enough."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import acosh, expm1, sqrt

import numpy as np
from msgspec.structs import replace

from hpcswim.case.schema import BodyTable, Case
from hpcswim.errors import ComputationError, InputError
from hpcswim.stroke.stroke import Stroke
from hpcswim.studies.build import body_of

LADDER = (3, 4, 6, 8, 12, 16, 24, 32, 40)
WINDOW = 0.6  # changes are counted from this part of the order on: neighbouring orders can agree by chance
SAFETY = 2.5
FINEST_TOLERANCE = 1e-12
STANDSTILL = 1e-5  # a distance below this part of the work has no relative error to speak of


def decay_rate(body: BodyTable) -> float:
    """The change from one order to the next falls as exp(-rate L).

    What is slowest to resolve is the gap between neighbours, whose bispherical coordinate is acosh(spacing / 2),
    and less for the larger of two unequal spheres. The factor is measured, and the cap allows for other gaps.
    """
    radii = body_of(body).radii
    unequal = float(np.exp(-abs(np.diff(np.log(radii))).max()))
    return min(0.5, 1.2 * acosh(body.spacing / 2) * sqrt(unequal))


def order_error(orders: Sequence[float], values: Sequence[float], rate: float) -> float:
    """Of the last of two or more values: the rest of the geometric series that the latest changes begin."""
    first = max(0, sum(order <= WINDOW * orders[-1] for order in orders) - 1)
    changes = sum(abs(after - before) for before, after in pairwise(values[first:]))
    return SAFETY * changes / expm1(rate * (orders[-1] - orders[first]))


def raise_order(case: Case, swim: Callable[[Case], Stroke]) -> Stroke:
    """The first stroke up the ladder whose distance and work are within `model.tolerance`, with their errors."""
    tolerance, rate = case.model.tolerance, decay_rate(case.body)
    time = replace(case.time, tolerance=max(FINEST_TOLERANCE, min(case.time.tolerance, tolerance / 10)))
    solver = replace(case.solver, tolerance=max(FINEST_TOLERANCE, min(case.solver.tolerance, tolerance / 100)))
    noise = solver.tolerance + (0 if time.steps else time.tolerance)
    values: dict[str, list[float]] = {"distance": [], "work": []}
    reached = ""
    for count, order in enumerate(LADDER, 1):
        try:
            stroke = swim(replace(case, model=replace(case.model, order=order), time=time, solver=solver))
        except InputError as error:
            raise ComputationError(f"{reached}, and {error}") if reached else error from None
        for name, found in values.items():
            found.append(stroke.results[name])
        if count < 3:
            continue
        errors = {name: order_error(LADDER[:count], found, rate) + noise * found[-1] for name, found in values.items()}
        work = max(stroke.work, 1e-18)
        worst = max(errors["distance"] / max(stroke.distance, STANDSTILL * work, 1e-12), errors["work"] / work)
        if worst <= tolerance:
            stroke.results |= {f"{name}_error": error for name, error in errors.items()}
            return stroke
        reached = f"order {order} leaves a relative error of {worst:.1e}, above model.tolerance = {tolerance:g}"
    raise ComputationError(f"{reached}, and is the highest; raise the tolerance or body.spacing, or set model.order")
