"""One instant of a wavy chain by GMRES: long filaments, high orders, and one solve on two ranks."""

import resource
import time

import numpy as np

from benchmarks.measure import answer, apart, report, yardstick
from hpcswim.cluster.world import world
from hpcswim.fluid.multipole import Multipole
from hpcswim.gaits.body import Body
from hpcswim.gaits.sine import Sine
from hpcswim.stroke.swimmer import Swimmer


def instant(spheres: int, order: int, method: str = "gmres") -> dict:
    """The efficient gait's wave, repeated along the chain, with all four right-hand sides and no warm start."""
    team = world()

    def solve(spheres: int) -> dict:
        start = time.perf_counter()
        fluid = Multipole(spheres, order, method, team=team)
        swimmer = Swimmer(Body(spheres), Sine(0.12 * 30 / spheres, 9.25 * spheres / 30), fluid)
        iterations = swimmer.solve(np.array([0.1]), team).rows[0, 5]
        megabytes = max(team.gather_all(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3))
        return {"seconds": time.perf_counter() - start, "iterations": iterations, "megabytes": megabytes}

    idle = solve(min(spheres, 130 if method == "gmres" and order < 5 else 4))["megabytes"]  # loads the kernels
    return solve(spheres) | {"idle": idle}


def measured(spheres: int, order: int, ranks: int = 1, repeats: int = 3) -> dict:
    runs = [answer(apart(instant, spheres, order, ranks=ranks)) for _ in range(repeats)]
    return min(runs, key=lambda run: run["seconds"])


def main() -> None:
    runs = {}
    for spheres, order, most_time, most_memory in (
        (1000, 3, None, None),
        (10_000, 3, 600, 4000),
        (100_000, 2, None, 16_000),
        (30, 12, 40, None),
        (30, 40, None, None),
    ):
        runs[spheres] = run = measured(spheres, order, repeats=1 if spheres > 10_000 else 3)
        report(f"{spheres:,} spheres, order {order}", run["seconds"] / yardstick(), "Y", most=most_time)
        report("  peak memory of the process", run["megabytes"], "MB", most=most_memory)
        report("  iterations", run["iterations"], most=25)
    short, long, shared = runs[1000], runs[10_000], measured(10_000, 3, ranks=2)
    report("power of N in time, 1,000 to 10,000 spheres", np.log10(long["seconds"] / short["seconds"]), most=1.2)
    report("power of N in the process's memory", np.log10(long["megabytes"] / short["megabytes"]), most=1.1)
    report("  above what it holds before the solve", np.log10(_added(long) / _added(short)))
    report("10,000 spheres on two ranks: speed-up", long["seconds"] / shared["seconds"], least=1.6)
    report("  memory a rank, over one rank's", shared["megabytes"] / long["megabytes"], most=0.65)
    report("  the same above what it holds before the solve", _added(shared) / _added(long))


def _added(run: dict) -> float:
    return run["megabytes"] - run["idle"]
