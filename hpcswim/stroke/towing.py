"""The drag of the straight chain."""

from collections.abc import Hashable

import numpy as np

from hpcswim.cluster.team import Team
from hpcswim.fluid.model import Fluid
from hpcswim.gaits.body import Body
from hpcswim.poses import Poses

MOST_REMEMBERED = 10_000
_remembered: dict[Hashable, tuple[float, float]] = {}


def towing_drag(body: Body, fluid: Fluid, team: Team) -> tuple[float, float]:
    """The drag per length at unit speed, lengthwise and sideways. Collective, and remembered."""
    drag = team.broadcast(known_drag(body, fluid))
    if drag is None:
        places = np.zeros((1, body.spheres, 3))
        places[0, 1:, 0] = -np.cumsum(body.links)
        places -= places.mean(axis=1)
        powers = fluid.respond(Poses(places, np.zeros_like(places), body.radii[None]), team).powers[0]
        drag = float(powers[0, 0]) / body.length, float(powers[1, 1]) / body.length
        if len(_remembered) >= MOST_REMEMBERED:
            _remembered.clear()
        _remembered[body, fluid.settings] = drag
    return drag


def known_drag(body: Body, fluid: Fluid) -> tuple[float, float] | None:
    return _remembered.get((body, fluid.settings))
