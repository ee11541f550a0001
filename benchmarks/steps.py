"""How often the adaptive time steps meet their tolerance, on seeded random sines."""

import numpy as np

import hpcswim
from benchmarks.measure import report

GAITS = 300
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6)


def main() -> None:
    random, errors = np.random.default_rng(2026), []
    while len(errors) < GAITS:
        case = {
            "body": {"spheres": random.integers(8, 50)},
            "gait": {"amplitude": random.uniform(0.02, 0.5), "wavenumber": random.uniform(2, 16)},
            "model": {"kind": random.choice(["multipole", "rft"]), "order": 1},
        }
        try:
            strokes = [hpcswim.simulate(case | {"time": {"tolerance": value}}) for value in (*TOLERANCES, 1e-10)]
        except hpcswim.InputError:
            continue
        figures = np.array([[stroke.distance, stroke.work] for stroke in strokes])
        errors.append(abs(figures[:-1] / figures[-1] - 1).max(axis=1) / TOLERANCES)
    for tolerance, ratios in zip(TOLERANCES, np.transpose(errors), strict=True):
        report(f"tolerance {tolerance:g}: gaits of {GAITS} that miss it", (ratios > 1).sum())
        report("  the largest error over the tolerance", ratios.max())
