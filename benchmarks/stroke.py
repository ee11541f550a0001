"""The paper's stroke: from Python, as a command, and on two ranks."""

import itertools
import subprocess
import tempfile
import time

import hpcswim
from benchmarks.measure import ROOT, answer, apart, python, report, seconds, yardstick
from hpcswim.cluster.world import world


def furthest(order: int, nudge: float) -> dict:
    gait = {"amplitude": 0.24 + nudge, "wavenumber": 8.7}
    return {"body": {"spheres": 30}, "gait": gait, "model": {"order": order}, "time": {"tolerance": 1e-4}}


def long_stroke() -> float:
    """Seconds for 200 spheres at order 3 and 128 steps, once the kernels are loaded."""
    comm = world().comm
    hpcswim.simulate(furthest(3, 0) | {"solver": {"method": "gmres"}, "time": {"steps": 8}}, comm=comm)
    gait = {"amplitude": 0.04, "wavenumber": 40}
    case = {"body": {"spheres": 200}, "gait": gait, "time": {"steps": 128}}
    start = time.perf_counter()
    hpcswim.simulate(case, comm=comm)
    return time.perf_counter() - start


def main() -> None:
    nudges = (1e-5 * count for count in itertools.count())
    for order, target in ((2, 1), (3, 4)):
        steps = hpcswim.simulate(furthest(order, 0)).steps
        taken = seconds(lambda order=order: hpcswim.simulate(furthest(order, next(nudges))), 41)
        report(f"simulate, furthest gait, order {order}, {steps} steps", taken / yardstick(), "Y", most=target)
    with tempfile.TemporaryDirectory() as folder:
        command = [*python(), "-m", "hpcswim", "run", ROOT / "input/furthest.toml", "--force"]
        taken = seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), 7)
    report("the whole run command", taken / yardstick(), "Y", most=60)
    one, two = (min(answer(apart(long_stroke, ranks=ranks)) for _ in range(2)) for ranks in (1, 2))
    side_by_side = max(map(answer, [apart(long_stroke), apart(long_stroke)]))
    report("200 spheres, order 3, 128 steps, one rank", one / yardstick(), "Y")
    report("  speed-up on two ranks", one / two, least=1.7)
    report("  what two independent processes get from this machine", 2 * one / side_by_side)
