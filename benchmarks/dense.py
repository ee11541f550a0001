"""Conjugate gradients on the dense matrix: their error against Cholesky's, on seeded bodies and gaits."""

import numpy as np

import hpcswim
from benchmarks import gaits
from benchmarks.measure import report

CASES = 300


def errors(random: np.random.Generator) -> list[float] | None:
    """Of the work, and of the loads over the solver's tolerance."""
    gait, tolerance = random.choice([gaits.sine, gaits.curvature, gaits.modes])(random), 10.0 ** -random.integers(6, 11)
    case = {"body": gaits.body(random, 60, 14), "gait": gait, "model": {"order": random.integers(1, 5)}}
    found, exact = (
        hpcswim.simulate(case | {"time": {"steps": 4}, "solver": {"method": method, "tolerance": tolerance}})
        for method in ("auto", "direct")
    )
    loads = abs(found.forces - exact.forces).max() / abs(exact.forces).max()
    return [abs(found.work / exact.work - 1), loads / tolerance] if found.solver.endswith("CG") else None


def main() -> None:
    random, found = np.random.default_rng(2028), []
    while len(found) < CASES:
        try:
            found += filter(None, [errors(random)])
        except hpcswim.InputError:  # it overlaps
            continue
    work, loads = np.max(found, axis=0)
    report(f"{CASES} strokes: the largest error of the work", work, most=1e-10)
    report("  of the loads, over solver.tolerance", loads, most=1)
