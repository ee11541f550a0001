"""Strokes in space: their time, and how often their time steps meet the tolerance on seeded random gaits."""

import numpy as np

import hpcswim
from benchmarks.measure import report, report_time, seconds

GAITS = {
    "even wave": {"kind": "curvature", "amplitude": 6, "wavenumber": 9, "ellipticity": 0.5},
    "growing wave": {"kind": "curvature", "amplitude": [3, 8], "wavenumber": 10, "ellipticity": 0.5},
    "worm's wave": {"kind": "curvature", "amplitude": [6.36, 1.896], "wavenumber": 3.77, "ellipticity": 0.3},
    "biased wave": {"kind": "curvature", "amplitude": 6, "wavenumber": 9, "ellipticity": 0.5, "bias": 1},
    "helix": {"kind": "helix", "radius": 0.05, "pitch": 0.3},
}
SEEDED_GAITS = 100
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-7)


def errors_over_tolerances(random: np.random.Generator) -> np.ndarray:
    gait = {"kind": "curvature", "amplitude": random.uniform(0.5, 10, 2), "wavenumber": random.uniform(1, 14)}
    gait |= {"ellipticity": random.uniform(-1, 1) ** 3, "bias": random.choice([0, random.uniform(0, 3)])}
    model = {"kind": random.choice(["multipole", "rft"]), "order": 1}
    case = {"body": {"spheres": random.integers(8, 16)}, "gait": gait, "model": model}
    strokes = [hpcswim.simulate(case | {"time": {"tolerance": value}}) for value in (*TOLERANCES, 1e-10)]
    results = np.array([[stroke.distance, stroke.axial_distance, stroke.work] for stroke in strokes])
    return abs(results[:-1] / results[-1] - 1).max(axis=1) / TOLERANCES


def main() -> None:
    for name, gait in GAITS.items():
        case = {"body": {"spheres": 30}, "gait": gait, "time": {"tolerance": 1e-4}}
        steps, taken = hpcswim.simulate(case).steps, seconds(lambda case=case: hpcswim.simulate(case), 3)
        report_time(f"30 spheres in space, order 3, {name}, {steps} steps", taken, most=25)
    random, errors = np.random.default_rng(2027), []
    while len(errors) < SEEDED_GAITS:
        try:
            errors.append(errors_over_tolerances(random))
        except hpcswim.InputError:  # it overlaps
            continue
    for tolerance, ratios in zip(TOLERANCES, np.transpose(errors), strict=True):
        report(f"tolerance {tolerance:g}: gaits of {SEEDED_GAITS} that miss it", (ratios > 1).sum(), most=0)
        report("  the largest error over the tolerance", ratios.max())
