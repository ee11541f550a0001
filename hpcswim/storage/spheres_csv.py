"""A stroke as one long table, with a line for each sphere at each step, in radii and periods."""

import csv
from itertools import repeat
from typing import TextIO

from hpcswim.storage.motion import Motion

COLUMNS = ("time", "sphere", "x", "y", "angle", "vx", "vy", "spin", "fx", "fy", "torque")


def write_spheres(motion: Motion, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*COLUMNS, "weight" if motion.continuous else "radius"])
    for now in map(motion.snapshot, range(motion.steps)):
        pairs = (now.centres, now.angles), (now.velocities, now.spins), (now.forces, now.torques)
        columns = [part for vector, turning in pairs for part in (vector.real, vector.imag, turning)] + [now.sizes]
        writer.writerows(zip(repeat(now.time), range(1, motion.elements + 1), *(part.tolist() for part in columns)))
