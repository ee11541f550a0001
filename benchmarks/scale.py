"""One instant of a wavy chain by GMRES: long filaments, high orders, and one solve on two ranks."""

import time
from collections import defaultdict

import numpy as np

from benchmarks.measure import answer, apart, peak_megabytes, report, yardstick
from hpcswim.bodies.body import Body
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.fluids.multipole.model import Multipole
from hpcswim.gaits.sine import Sine
from hpcswim.parallel.world import world


def instant(spheres: int, order: int, method: str = "gmres") -> dict:
    """The efficient gait's wave, repeated along the chain, with all four right-hand sides and no warm start."""
    comm = world()

    def solve(spheres: int) -> dict:
        start = time.perf_counter()
        fluid = Multipole(spheres, order, method, comm=comm)
        swimmer = Swimmer(Body(spheres), Sine(0.12 * 30 / spheres, 9.25 * spheres / 30), fluid)
        iterations = swimmer.solve(np.array([0.1]), comm).iterations[0]
        megabytes = max(comm.allgather(peak_megabytes()))
        return {"seconds": time.perf_counter() - start, "iterations": iterations, "megabytes": megabytes}

    idle = solve(min(spheres, 130 if method == "gmres" and order < 5 else 4))["megabytes"]  # loads the kernels
    return solve(spheres) | {"idle": idle}


# Spheres, order and ranks, with the targets for time and memory.
SOLVES = {
    (1000, 3, 1): (None, None),
    (10_000, 3, 1): (600, 4000),
    (10_000, 3, 2): (None, None),
    (30, 12, 1): (40, None),
    (30, 40, 1): (None, None),
    (100_000, 2, 1): (None, 16_000),
}
ROUNDS = 5


def main() -> None:
    # The solves take turns and the best of each counts, since a machine's pace drifts. The largest runs once.
    trials, yardsticks = defaultdict(list), []
    for spheres, order, ranks in [*SOLVES][:-1] * ROUNDS + [*SOLVES][-1:]:
        trials[spheres, order, ranks].append(answer(apart(instant, spheres, order, ranks=ranks)))
        yardsticks.append(yardstick())
    best = {solve: min(runs, key=lambda run: run["seconds"]) for solve, runs in trials.items()}
    for (spheres, order, ranks), (most_time, most_memory) in SOLVES.items():
        run = best[spheres, order, ranks]
        report(f"{spheres:,} spheres, order {order}, {ranks} rank(s)", run["seconds"] / min(yardsticks), "Y", most_time)
        report("  peak memory of a process", run["megabytes"], "MB", most=most_memory)
        report("  iterations", run["iterations"], most=25)
    short, long, shared, *_ = best.values()
    report("power of N in time, 1,000 to 10,000 spheres", np.log10(long["seconds"] / short["seconds"]), most=1.2)
    report("power of N in the process's memory", np.log10(long["megabytes"] / short["megabytes"]), most=1.1)
    report("  above what it holds before the solve", np.log10(_added(long) / _added(short)))
    report("10,000 spheres on two ranks: speed-up", long["seconds"] / shared["seconds"], least=1.6)
    report("  memory a rank, over one rank's", shared["megabytes"] / long["megabytes"], most=0.65)
    report("  the same above what it holds before the solve", _added(shared) / _added(long))


def _added(run: dict) -> float:
    return run["megabytes"] - run["idle"]
