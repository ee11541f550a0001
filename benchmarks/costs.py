"""The cost model of hpcswim/fluids/multipole/cost.py beside measurements, and what it predicts for 1,024 ranks."""

from benchmarks.measure import answer, apart
from benchmarks.scale import instant
from hpcswim.fluids.multipole import cost

RANKS = 1024


def main() -> None:
    print("  spheres  order  method   seconds: measured, model   MB above idle: measured, model")
    for spheres, order, method in (
        (60, 3, "direct"),
        (200, 3, "direct"),
        (30, 12, "direct"),
        (200, 3, "gmres"),
        (3000, 2, "gmres"),
        (3000, 3, "gmres"),
        (3000, 6, "gmres"),
        (300, 12, "gmres"),
        (100, 30, "gmres"),
    ):
        run, plan = answer(apart(instant, spheres, order, method)), cost.choose(spheres, order, method, 1e-6)
        times, sizes = f"{run['seconds']:17.3g}{plan.seconds:8.3g}", f"{run['megabytes'] - run['idle']:26.0f}"
        print(f"  {spheres:7}{order:7}  {method:<7}{times}{sizes}{plan.bytes / 1e6:7.0f}", flush=True)
    print(f"  predicted for 124 steps (32 instants) at order 3 on {RANKS:,} ranks, with no cost of communication:")
    for spheres in (10_000, 100_000, 1_000_000):
        plan, group = cost.gmres_plan(spheres, 3, 1e-6), RANKS // 32
        print(f"  {spheres:9,} spheres: {plan.seconds / group:.2g} s, {plan.bytes / group / 1e6:.0f} MB a rank")
