"""A case's tables to the body, gait and fluid that they describe."""

from functools import lru_cache

from hpcswim.bodies.body import Body
from hpcswim.case.schema import BodyTable, Case
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.errors import InputError
from hpcswim.fluids.fluid import Fluid, Problem
from hpcswim.gaits import GaitTable
from hpcswim.gaits.gait import Gait
from hpcswim.parallel.comm import ALONE, Comm


def swimmer_of(case: Case, comm: Comm = ALONE, gait: Gait | None = None) -> Swimmer:
    """Collective. `gait` takes the place of the case's own."""
    gait = gait or gait_of(case)
    return Swimmer(body_of(case.body), gait, fluid_of(case, comm, gait), case.model.motion == "axial")


@lru_cache(maxsize=4)
def body_of(table: BodyTable) -> Body:
    return Body(table.spheres, table.spacing, table.radii, table.head)


def gait_of(case: Case) -> Gait:
    if not isinstance(case.gait, GaitTable):
        raise InputError(
            "a recording is not one periodic stroke; swim it with 'hpcswim run' or hpcswim.simulate_recording, "
            "which also give its mean beat as a case"
        )
    return case.gait.gait()


def fluid_of(case: Case, comm: Comm = ALONE, gait: Gait | None = None) -> Fluid:
    """Collective. Refuses a problem that will not fit the memory."""
    return case.model.fluid(problem_of(case, gait), comm)


def problem_of(case: Case, gait: Gait | None = None) -> Problem:
    """Without a gait, it is a planar one of the usual size."""
    body = body_of(case.body)
    return Problem(body, case.solver, gait.planar, gait.curve_points) if gait else Problem(body, case.solver)
