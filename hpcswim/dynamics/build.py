"""A case's tables to the body, gait and fluid that they describe."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from hpcswim.bodies.body import Body
from hpcswim.case.gaits import CurvatureGait, FunctionGait, ModesGait, SineGait
from hpcswim.case.recording import RecordingGait
from hpcswim.case.schema import DEFAULT_ORDER, BodyTable, Case, ModelTable, SolverTable
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.dynamics.towing import towing_drag
from hpcswim.errors import InputError
from hpcswim.fluids.fluid import Fluid
from hpcswim.fluids.multipole.model import Multipole
from hpcswim.fluids.rft import Rft
from hpcswim.gaits.curvature import Curvature
from hpcswim.gaits.function import Function
from hpcswim.gaits.gait import Gait
from hpcswim.gaits.modes import periodic
from hpcswim.gaits.sine import Sine, wavenumber_of, waves_of
from hpcswim.parallel.comm import ALONE, Comm


def swimmer_of(case: Case, comm: Comm = ALONE, gait: Gait | None = None) -> Swimmer:
    """Collective. `gait` takes the place of the case's own."""
    gait = gait or GAITS[type(case.gait)](case.gait)
    return Swimmer(body_of(case.body), gait, fluid_of(case, comm), case.model.motion == "axial")


@lru_cache(maxsize=4)
def body_of(table: BodyTable) -> Body:
    return Body(table.spheres, table.spacing, table.radii, table.head)


def fluid_of(case: Case, comm: Comm = ALONE) -> Fluid:
    """Collective. Refuses a problem that will not fit the memory."""
    tables = case.body, case.model, case.solver
    if case.model.kind == "multipole":
        return _multipole(*tables, comm)
    return _remembered_rft(*tables, comm) if comm.size == 1 else _rft(*tables, comm)


def _multipole(body: BodyTable, model: ModelTable, solver: SolverTable, comm: Comm) -> Multipole:
    order = DEFAULT_ORDER if model.order == "auto" else model.order
    return Multipole(body.spheres, order, solver.method, solver.tolerance, solver.max_iterations, comm)


def _rft(body: BodyTable, model: ModelTable, solver: SolverTable, comm: Comm) -> Rft:
    if model.f_parallel and model.xi:
        return Rft(model.f_parallel, model.xi)
    chain = _multipole(body, model, solver, comm)
    along, across = towing_drag(body_of(body), chain, comm if chain.plan.least_ranks > 1 else comm.alone)
    return Rft(model.f_parallel or along, model.xi or across / along)


_remembered_rft = lru_cache(maxsize=64)(_rft)


def sine_of(table: SineGait) -> Sine:
    amplitude, wavenumber, kappa = table.amplitude, table.wavenumber, table.kappa
    if table.waves:
        wavenumber = wavenumber_of(amplitude or 0, table.waves) if kappa is None else table.waves / waves_of(kappa, 1)
    if wavenumber is None:
        assert amplitude and kappa
        wavenumber = kappa / amplitude
    return Sine((kappa or 0) / wavenumber if amplitude is None else amplitude, wavenumber)


def _curvature(table: CurvatureGait) -> Gait:
    amplitudes = table.amplitude if isinstance(table.amplitude, tuple) else (table.amplitude,)
    return Curvature(amplitudes, table.wavenumber, table.bias)


def _modes(table: ModesGait) -> Gait:
    return periodic(np.array(table.cosines), np.array(table.sines), np.array(table.mean) if table.mean else None)


def _recording(table: RecordingGait) -> Gait:
    raise InputError(
        "a recording is not one periodic stroke; swim it with 'hpcswim run' or hpcswim.simulate_recording, "
        "which also give its mean beat as a case"
    )


GAITS: dict[type, Callable[[Any], Gait]] = {
    SineGait: sine_of,
    CurvatureGait: _curvature,
    ModesGait: _modes,
    RecordingGait: _recording,
    FunctionGait: lambda table: Function(table.angle),
}
