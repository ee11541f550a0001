"""The drag of the straight chain."""

from collections.abc import Hashable

import numpy as np

from hpcswim.bodies.body import Body
from hpcswim.bodies.elements import Poses
from hpcswim.fluids.fluid import Fluid
from hpcswim.parallel.comm import Comm

MAX_REMEMBERED = 10_000
_remembered: dict[Hashable, tuple[float, float]] = {}


def towing_drag(body: Body, fluid: Fluid, comm: Comm) -> tuple[float, float]:
    """The drag per length at unit speed, lengthwise and sideways. Collective, and remembered."""
    drag = comm.broadcast(known_drag(body, fluid))
    if drag is None:
        places = np.zeros((1, body.spheres, 3))
        places[0, 1:, 0] = -np.cumsum(body.links)
        places -= places.mean(axis=1)
        powers = fluid.respond(Poses(places, np.zeros_like(places), body.radii[None]), comm).powers[0]
        drag = float(powers[0, 0]) / body.length, float(powers[1, 1]) / body.length
        if len(_remembered) >= MAX_REMEMBERED:
            _remembered.clear()
        _remembered[body, fluid.settings] = drag
    return drag


def known_drag(body: Body, fluid: Fluid) -> tuple[float, float] | None:
    return _remembered.get((body, fluid.settings))
