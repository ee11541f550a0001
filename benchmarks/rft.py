"""How often RFT's warning is right, on seeded random bodies and gaits. `sweeps` measures its cost.

Its constants were set on the seed 1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import hpcswim
from benchmarks import gaits
from benchmarks.measure import report

CASES = 600
KINDS = (gaits.sine, gaits.sine, gaits.curvature, gaits.even_curvature, gaits.modes, gaits.function)


def cases(seed: int) -> Iterator[dict[str, Any]]:
    """One in ten gives its own xi, and one in thirty is longer than the chain that the check simulates."""
    random = np.random.default_rng(seed)
    while True:
        for kind in KINDS:
            body = gaits.body(random, 160, 80) if random.uniform() < 1 / 30 else gaits.body(random, 50, 10)
            model = {"xi": random.uniform(1.3, 1.7)} if random.uniform() < 0.1 else {}
            yield {"body": body, "gait": kind(random), "model": model | {"kind": "rft"}, "time": {"tolerance": 1e-3}}


def compared(case: dict[str, Any]) -> tuple[float, bool]:
    """RFT's relative error in distance, and whether it warns."""
    true, stroke = hpcswim.simulate(case | {"model": {}}), hpcswim.simulate(case)
    warns = any("resistive force theory" in warning or "model.xi" in warning for warning in stroke.warnings)
    return abs(stroke.distance / true.distance - 1), warns


def main() -> None:
    found = []
    for case in cases(2026):
        try:
            found.append(compared(case))
        except hpcswim.InputError:
            continue
        if len(found) == CASES:
            break
    errors, warns = np.transpose(found)
    off, near = errors > 0.15, errors < 0.1
    report(f"warned, of {off.sum()} cases that are more than 15% off", 100 * warns[off].mean(), "%", least=100)
    report(f"quiet, of {near.sum()} cases that are within 10%", 100 * (1 - warns[near].mean()), "%", least=90)
