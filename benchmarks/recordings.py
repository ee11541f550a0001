"""A recording's time and memory grow in proportion to its frames, and repairing costs less than simulating."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import answer, apart, peak_megabytes, report
from hpcswim.case.load import validate
from hpcswim.case.recording import case_of, completed
from hpcswim.recordings.shapes import midlines
from hpcswim.studies.recording.study import animals_of, simulate_animals

FRAMES = (3_000, 10_000, 30_000)
POINTS = 25


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for write in (long_table, wcon):
            small = write(Path(folder, "small"), *track(100))
            found = {n: answer(apart(measured, small, write(Path(folder, "large"), *track(n)))) for n in FRAMES}
            for frames, (repairing, simulating, megabytes) in found.items():
                name = f"{write.__name__}, {frames:,} frames"
                report(f"{name}: reading and repairing", repairing, "s")
                report(f"{name}: simulating 12 spheres at order 3", simulating, "s")
                report(f"{name}: reading and repairing over simulating", repairing / simulating, most=1)
                report(f"{name}: added memory", megabytes, "MB")
            first, last = found[FRAMES[0]], found[FRAMES[-1]]
            report(f"{write.__name__}: time for ten times the frames", sum(last[:2]) / sum(first[:2]), "x", most=12)
            report(f"{write.__name__}: memory for ten times the frames", last[2] / first[2], "x", most=12)


def measured(small: str, large: str) -> tuple[float, float, float]:
    """CPU seconds of repairing and of simulating, and the memory beyond that of a short recording."""
    peaks = []
    for path in map(Path, (small, large)):
        case, start = validate(completed(case_of(path), path.parent), path.name), time.process_time()
        animals, repaired = animals_of(case), time.process_time()
        (animal,) = simulate_animals(case, animals)
        assert abs(animal.frequency_hz / 1.4 - 1) < 0.01
        peaks.append(peak_megabytes())
    return repaired - start, time.process_time() - repaired, peaks[1] - peaks[0]


def track(frames: int) -> tuple[np.ndarray, np.ndarray]:
    """A wave at 1.4 Hz with jitter, head-tail swaps and lost frames."""
    random, times = np.random.default_rng(0), np.arange(frames) / 30
    modes = (np.exp(-2j * np.pi * 1.4 * times)[:, None] * [0.9j, -0.9, -0.5j, 0.15]).real
    points = midlines(modes, POINTS) + 0.003 * random.normal(size=(frames, POINTS, 2)) @ [1, 1j]
    points = np.where((np.arange(frames) % 50 > 44)[:, None], points[:, ::-1], points) - 0.1 * times[:, None]
    kept = random.random(frames) > 0.05
    return times[kept].round(4), points[kept].round(4)


def long_table(path: Path, times: np.ndarray, points: np.ndarray) -> str:
    columns = np.repeat(times, POINTS), np.tile(range(POINTS), len(times)), points.real.ravel(), points.imag.ravel()
    np.savetxt(path, np.column_stack(columns), "%.8g", ",", header="t,point,x,y", comments="")
    return str(path)


def wcon(path: Path, times: np.ndarray, points: np.ndarray) -> str:
    record = {"id": "1", "t": times.tolist(), "x": points.real.tolist(), "y": points.imag.tolist()}
    path.write_text(json.dumps({"units": {"t": "s", "x": "mm", "y": "mm"}, "data": [record]}))
    return str(path)
