"""One case to one stroke."""

from math import pi
from typing import Any

from hpcswim.case.schema import Case, UnitsTable
from hpcswim.dynamics.build import swimmer_of
from hpcswim.dynamics.integrator import Monitor, solve_period
from hpcswim.dynamics.orders import raise_order
from hpcswim.dynamics.period import Period, SolvedStroke
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.dynamics.validity import rft_warnings
from hpcswim.errors import InputError
from hpcswim.parallel.comm import ALONE, Comm

INERTIAL_REYNOLDS = 0.1


def run_stroke(case: Case, comm: Comm = ALONE, monitor: Monitor | None = None, loads: bool = False) -> SolvedStroke:
    """Collective. With `loads`, each rank keeps the forces and torques of the instants that it solved."""
    if case.model.order == "auto" and case.model.has_order:
        return raise_order(case, lambda fixed, final: run_stroke(fixed, comm, monitor, loads and final))
    swimmer = swimmer_of(case, comm)
    if swimmer.axial and not swimmer.gait.planar:
        raise InputError('model.motion = "axial" is for planar gaits; this one leaves the plane, so use "free"')
    period = solve_period(swimmer, case.time.tolerance, case.time.steps, case.model.f_parallel, comm, monitor, loads)
    results: dict[str, Any] = {"status": "ok", **period.results(), **swimmer.fluid.results(), **swimmer.gait.results()}
    if case.units:
        results |= physical(case.units, results[period.advance], _mean_power(period))
        if "motor_torque" in results:
            results["motor_torque_n_m"] = results["power_w"] / (2 * pi * (case.units.frequency or 1))
    results["solver"] = swimmer.fluid.cost.solver
    warnings = (*rft_warnings(case, swimmer.gait), *cautions(case, swimmer, results), *period.shortfalls)
    return SolvedStroke(period, results, (*warnings, *period.warnings(results)))


def physical(units: UnitsTable, distance: float, power: float) -> dict[str, float]:
    """Quantities in SI units, from the distance in lengths and the mean power in mu l^3 / T^2."""
    assert units.frequency
    speed = distance * units.length * units.frequency
    return {
        "speed_m_per_s": speed,
        "power_w": power * units.viscosity * units.length**3 * units.frequency**2,
        "reynolds": units.density * speed * units.length / units.viscosity,
    }


def cautions(case: Case, swimmer: Swimmer, results: dict[str, Any]) -> list[str]:
    """Where the case lies beyond what its model can say."""
    found = swimmer.fluid.warnings(swimmer.body) + case.model.warnings()
    found += swimmer.gait.warnings
    if results.get("reynolds", 0) > INERTIAL_REYNOLDS:
        found.append(f"the Reynolds number is {results['reynolds']:.2g}: inertia, which is left out, begins to matter")
    return found


def _mean_power(period: Period) -> float:
    """At the gait's own timing, so a little above `work`, which is the least over all timings."""
    return float(period.instants.power.mean()) / period.swimmer.body.length**3
