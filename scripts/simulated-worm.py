"""Prints input/simulated-worm.csv: the swimmer of c-elegans.toml, filmed by an imaginary, slightly faulty tracker."""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import hpcswim

BEATS, FRAMES_A_BEAT, POINTS = 5, 16, 17
FPS, LENGTH_MM = 32, 1.2

stroke = hpcswim.simulate(Path(__file__).parents[1] / "input/c-elegans.toml")
closed = np.append(stroke.times, 1)
centres = stroke.centres @ [1, 1j] / stroke.length
advance = (stroke.path[-1] - stroke.path[0]) @ [1, 1j] / stroke.length
swaying = centres - stroke.times[:, None] * advance
periods = np.arange(BEATS * FRAMES_A_BEAT + 4) / FRAMES_A_BEAT
filmed = CubicSpline(closed, np.vstack([swaying, swaying[:1]]), bc_type="periodic")(periods)
filmed += periods[:, None] * advance
# The midline runs through the centres, and on for a radius at each end.
arcs = np.linspace(1, stroke.length - 1, centres.shape[1]) / stroke.length
midlines = LENGTH_MM * CubicSpline(arcs, filmed, axis=1)(np.linspace(0, 1, POINTS)) + 2 + 2j

random = np.random.default_rng(0)
midlines += 0.002 * random.normal(size=(*midlines.shape, 2)) @ [1, 1j]
midlines[30:36] = midlines[30:36, ::-1]

print("# SIMULATED by hpcswim, and not a real animal: see scripts/simulated-worm.py.")
print(f"# It swims {stroke.distance:.4f} lengths a beat at 2 Hz. Jitter, lost frames and head-tail swaps were added.")
print(",".join(["time_s", *(f"{axis}{point}_mm" for point in range(POINTS) for axis in "xy")]))
for frame, midline in enumerate(midlines):
    if frame not in (11, 12, 50, 67):
        print(",".join([f"{frame / FPS}", *(f"{z.real:.3f},{z.imag:.3f}" for z in midline)]))
