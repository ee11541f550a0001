"""A fluid model and a gait that are registered from outside the package."""

import numpy as np
import pytest

import hpcswim
from hpcswim.fluids import MODELS, ModelTable
from hpcswim.fluids.fluid import Fluid, Response, SolveCost
from hpcswim.gaits import GAITS, GaitTable, Size
from hpcswim.gaits.modes import periodic
from hpcswim.tables import Positive


class RodsModel(ModelTable, frozen=True, tag="rods"):
    """Each sphere drags as a small rod along the tangent would, and none feels another."""

    slenderness: Positive = 2.0

    def fluid(self, problem, comm):
        return Rods(self.slenderness)


class Rods(Fluid):
    cost = SolveCost("free rods", seconds=1e-5, bytes=1e4)

    def __init__(self, slenderness):
        self.slenderness = slenderness

    @property
    def settings(self):
        return self.slenderness

    def results(self):
        return {"slenderness": self.slenderness}

    def respond(self, elements, motions, comm):
        tangents, velocities = elements.tangents[:, :, None], motions[..., :2]
        along = (velocities * tangents).sum(axis=-1, keepdims=True) * tangents
        drags = np.zeros_like(motions)
        drags[..., :2] = along + self.slenderness * (velocities - along)
        return RodsResponse(motions, drags)


class RodsResponse(Response):
    def __init__(self, motions, drags):
        self.drags, self.resistance = drags, np.einsum("tiak,tibk->tab", motions, drags)

    def loads(self, coefficients):
        return -np.einsum("tiak,ta->tik", self.drags, coefficients)


class TwoModesGait(GaitTable, frozen=True, tag="two modes"):
    size: Size

    def gait(self):
        return periodic(np.array([[self.size, 0]]), np.array([[0, self.size]]))


@pytest.fixture
def rods():
    yield MODELS.register(RodsModel)
    MODELS.unregister(RodsModel)


def case(**model):
    return {"body": {"spheres": 200}, "gait": {"amplitude": 0.1, "wavenumber": 7}, "model": model}


def test_a_new_fluid_model_is_simulated(rods):
    stroke = hpcswim.simulate(case(kind="rods", slenderness=1.8))
    assert stroke.distance == pytest.approx(hpcswim.simulate(case(kind="rft", xi=1.8)).distance, rel=1e-3)
    assert (stroke.slenderness, stroke.solver) == (1.8, "free rods")
    assert stroke.f_parallel == pytest.approx(200 / stroke.length)
    assert abs(stroke.forces.sum(axis=1)).max() < 1e-10 * abs(stroke.forces).max()
    with pytest.raises(hpcswim.InputError, match="no flow field"):
        stroke.flow([[0, 50]])


def test_a_new_model_has_the_schemas_messages(rods):
    for model, message in [
        ({"kind": "rod"}, 'must be "multipole" or "rft" or "rods"'),
        ({"kind": "rods", "slenderness": -1}, "model.slenderness = -1, but it must be a number above 0"),
        ({"kind": "rods", "slendernes": 1}, "did you mean model.slenderness"),
        ({"slenderness": 1}, "does not go with this model.kind"),
    ]:
        with pytest.raises(hpcswim.InputError, match=message):
            hpcswim.simulate(case(**model))


def test_a_new_gait_is_simulated():
    def distance(**gait):
        return hpcswim.simulate({"body": {"spheres": 6}, "gait": gait, "model": {"order": 1}}).distance

    GAITS.register(TwoModesGait)
    try:
        assert distance(kind="two modes", size=0.5) == distance(kind="modes", cosines=[[0.5, 0]], sines=[[0, 0.5]]) > 0
    finally:
        GAITS.unregister(TwoModesGait)
    with pytest.raises(hpcswim.InputError, match=r"gait\.kind"):
        distance(kind="two modes", size=0.5)
