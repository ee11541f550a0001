"""A wavy chain of a million spheres at order 2 on one rank. It takes about five minutes and 12 GB."""

import resource
import time
import warnings

import numpy as np

import hpcswim
from benchmarks.measure import answer, apart, peak_megabytes, report, yardstick
from benchmarks.scale import instant
from hpcswim.fluids.truncation import OrderWarning

MAX_BYTES = 18e9  # of each process's addresses, so that a mistake ends it and not the machine


def forces(spheres: int) -> dict:
    """Of the chain moving as a whole, with a wave of velocities along it."""

    def solve(spheres: int) -> float:
        phases, zeros = np.arange(spheres) / 4, np.zeros(spheres)
        points = np.cumsum(2.02 * np.exp(0.9j * np.cos(phases)))
        centres = np.column_stack([points.real, points.imag, zeros])
        velocities = np.column_stack([zeros + 0.3, np.cos(phases), zeros])
        start = time.process_time()
        hpcswim.forces(centres, velocities, np.zeros_like(centres), order=2, method="gmres")
        return time.process_time() - start

    warnings.simplefilter("ignore", OrderWarning)
    solve(500)  # loads the kernels
    return {"cpu": solve(spheres), "megabytes": peak_megabytes()}


def main() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (int(MAX_BYTES) if soft < 0 else min(soft, int(MAX_BYTES)), hard))
    short, long = (answer(apart(forces, spheres)) for spheres in (100_000, 1_000_000))
    report("forces on 100,000 spheres", short["cpu"] / yardstick(), "Y")
    report("forces on a million", long["cpu"] / yardstick(), "Y")
    report("  power of N in time", np.log10(long["cpu"] / short["cpu"]), most=1.1)
    report("  peak memory", long["megabytes"] / 1e3, "GB", most=12)
    run = answer(apart(instant, 1_000_000, 2))
    report("an instant of its stroke", run["cpu"] / yardstick(), "Y")
    report("  peak memory", run["megabytes"] / 1e3, "GB", most=16)
    report("  iterations", run["iterations"])
    resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
