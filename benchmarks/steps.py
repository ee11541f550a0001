"""How often the adaptive time steps meet their tolerance, on seeded random gaits of every kind."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import hpcswim
from benchmarks import gaits
from benchmarks.measure import report

GAITS = 360
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-7)
KINDS = (
    *(gaits.sine, gaits.curvature, gaits.standing, gaits.modes, gaits.repeated),
    *(gaits.function, gaits.ripple, gaits.jerk, gaits.samples),
)


def cases(seed: int = 2026) -> Iterator[dict[str, Any]]:
    random = np.random.default_rng(seed)
    while True:
        for kind in KINDS:
            model = {"kind": str(random.choice(["multipole", "rft"])), "order": 1}
            yield {"body": gaits.body(random, most=20), "gait": kind(random), "model": model}


def error(stroke: hpcswim.Stroke, exact: hpcswim.Stroke) -> float:
    """As docs/cases.md defines it."""
    least = 1e-3 * np.linalg.norm(np.diff(exact.path, axis=0), axis=1).max() * exact.steps / exact.length
    return max(
        abs(stroke.distance - exact.distance) / max(exact.distance, least),
        abs(stroke.mean_distance - exact.mean_distance) / max(exact.mean_distance, least),
        abs(stroke.work / exact.work - 1),
        np.radians(abs(stroke.pitch_deg - exact.pitch_deg)),
    )


def main() -> None:
    ratios, warned = [], 0
    for case in cases():
        try:
            strokes = [hpcswim.simulate(case | {"time": {"tolerance": value}}) for value in TOLERANCES]
            # An odd count shares no instant but the first with them, and so none of their aliasing.
            exact = hpcswim.simulate(case | {"time": {"steps": max(385, 2 * strokes[-1].steps + 1)}})
        except hpcswim.InputError:
            continue
        warned += sum("time.tolerance" in " ".join(stroke.warnings) for stroke in strokes)
        ratios.append([error(stroke, exact) / value for stroke, value in zip(strokes, TOLERANCES, strict=True)])
        if len(ratios) == GAITS:
            break
    for tolerance, found in zip(TOLERANCES, np.transpose(ratios), strict=True):
        report(f"tolerance {tolerance:g}: gaits of {GAITS} that miss it", (found > 1).sum(), most=0)
        report("  the largest error over the tolerance", found.max())
    report("strokes that warn that they could not meet it", warned)
