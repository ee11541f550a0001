"""One case to one stroke."""

from typing import Any

from hpcswim.case.schema import Case, ModelTable, UnitsTable
from hpcswim.dynamics.build import swimmer_of
from hpcswim.dynamics.instants import Monitor
from hpcswim.dynamics.orders import raise_order
from hpcswim.dynamics.period import Period
from hpcswim.dynamics.swim import swim
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.fluids.rft import Rft
from hpcswim.gaits.sine import Sine, waves_of
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.studies.stroke.result import Stroke

INERTIAL_REYNOLDS = 0.1


def run_stroke(case: Case, comm: Comm = ALONE, monitor: Monitor | None = None, loads: bool = False) -> Stroke:
    """Collective. With `loads`, each rank keeps the forces and torques of the instants that it solved."""
    if case.model.order == "auto" and case.model.kind == "multipole":
        return raise_order(case, lambda fixed: run_stroke(fixed, comm, monitor, loads))
    swimmer = swimmer_of(case, comm)
    rft = swimmer.fluid if isinstance(swimmer.fluid, Rft) else None
    f_parallel = rft.f_parallel if rft else case.model.f_parallel
    period = swim(swimmer, case.time.tolerance, case.time.steps, f_parallel, comm, monitor, loads)
    results: dict[str, Any] = {"status": "ok", **period.figures()}
    results |= {"xi": rft.xi} if rft else {"order": case.model.order}
    if isinstance(gait := swimmer.gait, Sine):
        kappa = gait.amplitude * gait.wavenumber
        results |= {
            "amplitude": gait.amplitude,
            "wavenumber": gait.wavenumber,
            "waves": waves_of(kappa, gait.wavenumber),
        }
    if case.units:
        results |= physical(case.units, results["distance"], _mean_power(period))
    results["solver"] = swimmer.fluid.plan.solver
    warnings = cautions(case, swimmer, results)
    if results["distance"] > 1e-9 and period.trajectory.displacement.real < 0 and abs(results["turn_deg"]) < 45:
        warnings.append("this gait swims tail first; the distance is given without a sign")
    return Stroke(period, results, tuple(warnings))


def physical(units: UnitsTable, distance: float, power: float) -> dict[str, float]:
    """Figures in SI units, from the distance in lengths and the mean power in mu l^3 / T^2."""
    assert units.frequency
    speed = distance * units.length * units.frequency
    return {
        "speed_m_per_s": speed,
        "power_w": power * units.viscosity * units.length**3 * units.frequency**2,
        "reynolds": units.density * speed * units.length / units.viscosity,
    }


def cautions(case: Case, swimmer: Swimmer, results: dict[str, Any]) -> list[str]:
    """Where the case lies beyond what its model can say."""
    found, gait = [], swimmer.gait
    if case.model.kind == "rft" and isinstance(gait, Sine):
        bend, limit = (gait.amplitude * gait.wavenumber**2, 0.25 * swimmer.body.length / swimmer.body.radii.mean())
        if bend > limit:
            found.append(
                f"this gait is beyond the validity of resistive force theory (kappa kl = {bend:.3g}, above "
                f'0.5 / epsilon = {limit:.3g}), which then overstates the distance; use model.kind = "multipole"'
            )
    if case.model.kind != "rft" and case.model.xi:
        found.append('model.xi has no effect unless model.kind = "rft"')
    if case.model.order != "auto" and case.model.tolerance != ModelTable().tolerance:
        found.append('model.tolerance has no effect unless model.order = "auto"')
    if results.get("reynolds", 0) > INERTIAL_REYNOLDS:
        found.append(f"the Reynolds number is {results['reynolds']:.2g}: inertia, which is left out, begins to matter")
    return found


def _mean_power(period: Period) -> float:
    """At the gait's own timing, so a little above `work`, which is the least over all timings."""
    return float(period.rows[:, 3].mean()) / period.swimmer.body.length**3
