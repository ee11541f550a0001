"""Predicted over measured speeds, with nothing fitted: prints the tables of hpcswim/paper/laboratory.md.

The measurements are other people's, and are read from ../shared. Nobody recorded how far the animals swam from the
glass, so every animal is put at the same few heights, and only the range is given.
"""

import csv
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import hpcswim
from benchmarks.measure import ROOT

SHARED = ROOT.parent / "shared"
HEIGHTS = (1.1, 2.0, 4.0)  # over a wall, in the body's largest radius
WORM_DEPTHS = (2.6, 4.0, 8.0)  # of slits and films, in radii
CHAMBER_DEPTHS = (10.0, 20.0)  # of the slits for sperm cells, in micrometres
TAIL_RADIUS, SPACING = 0.2, 2.02  # micrometres; radii

Ratios = list[list[float]]  # for open water and each kind of boundary, at each of its heights


def main() -> None:
    if not (SHARED / "organisms").is_dir():
        print(f"  the measurements are not in {SHARED}, so there is nothing to compare")
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*order . is too low")  # at the least height, as the page says
        print_ranges(["Worm", "Open water", "Wall", "Film", "Slit"], worms())
        print_ranges(["Sperm cell", "Open water", "Wall", "Slit"], sperm_cells())
    print_row(["Pitch over radius", "Thrust", "Torque", "Drag"], heading=True)
    for row in rows_of(SHARED / "reference/helices-measured.csv"):
        predicted = helix(float(row["pitch"]))
        print_row([f"{float(row['pitch']):.1f}", *(f"{predicted[name] / float(row[name]):.2f}" for name in predicted)])


def worms() -> Iterator[tuple[str, Ratios]]:
    settings = [
        [{}],
        [{"boundary": {"kind": "wall", "height": height}} for height in HEIGHTS],
        *([{"boundary": {"kind": kind, "depth": depth}} for depth in WORM_DEPTHS] for kind in ("film", "slit")),
    ]
    gait = {"kind": "recording", "file": str(SHARED / "recordings/wormSegm_Sample05.txt"), "fps": 18.133}
    filmed = [[hpcswim.run({"body": {"spheres": 14}, "gait": gait} | one).rows for one in kind] for kind in settings]
    for k in range(len(filmed[0][0])):
        ratios = [[rows[k]["advance"] / rows[k]["measured_advance"] for rows in kind] for kind in filmed]
        yield f"CeleST's worm {k + 1}", ratios
    for name, gait in {
        "Thomases and Guy's gait": {"kind": "curvature", "amplitude": [6.36, 1.896], "wavenumber": 3.77},
        "The paper's sine": {"amplitude": 0.12, "wavenumber": 7.9},
    }.items():
        case = {"body": {"spheres": 12}, "gait": gait}
        yield name, [[hpcswim.simulate(case | one).distance / 0.17 for one in kind] for kind in settings]


def sperm_cells() -> Iterator[tuple[str, Ratios]]:
    """Those with a speed, a wave and a head."""
    keys = ("B", "W", "L", "lambda", "h", "f", "U")
    for row in rows_of(SHARED / "organisms/spermatozoa.csv"):
        if all(row[key] != "-" for key in keys):
            genus = row["Species"].split()[0]
            yield genus.strip("()") if "(" in genus else f"*{genus}*", sperm_cell(*(float(row[key]) for key in keys))


def sperm_cell(
    length: float, width: float, tail: float, wavelength: float, amplitude: float, frequency: float, speed: float
) -> Ratios:
    """In micrometres and seconds. The head, a spheroid of that `length` and `width`, becomes a sphere of its volume."""
    head = (length * width**2) ** (1 / 3) / 2 / TAIL_RADIUS
    whole = tail + 2 * head * TAIL_RADIUS
    case = {
        "body": {"spheres": 1 + round(tail / (SPACING * TAIL_RADIUS)), "head": head},
        "gait": {"amplitude": amplitude / whole, "wavenumber": 2 * np.pi * whole / wavelength},
        "model": {"f_parallel": 1.0},  # it enters only the efficiency, so the towing is spared
        "time": {"steps": 24},
        "solver": {"method": "gmres", "tolerance": 1e-3},
    }
    depths = [depth / TAIL_RADIUS for depth in CHAMBER_DEPTHS]
    settings = [
        [{}],
        [{"boundary": {"kind": "wall", "height": height * head}} for height in HEIGHTS],
        [{"boundary": {"kind": "slit", "depth": depth}} for depth in depths if depth > 2 * HEIGHTS[0] * head],
    ]
    return [[hpcswim.simulate(case | one).distance * whole * frequency / speed for one in kind] for kind in settings]


def helix(pitch: float) -> dict[str, float]:
    """One of Rodenborn's, in open water. Lengths are in its radius of 6.3 mm."""
    wire, length, slope = 0.397 / 6.3, 130 / 6.3, pitch / (2 * np.pi)
    step = SPACING * wire / np.hypot(1, slope)  # of the angle; chords and arcs differ by under 0.1%
    angles = np.arange(0, length / slope, step)
    centres = np.column_stack([np.cos(angles), np.sin(angles), slope * angles])
    axis = np.tile([0.0, 0, 1], (len(angles), 1))
    forces, torques = hpcswim.forces(centres, np.cross(axis, centres), axis, radii=wire)
    return {
        "thrust": abs(forces[:, 2].sum()),
        "torque": -(torques + np.cross(centres, forces))[:, 2].sum(),
        "drag": -hpcswim.forces(centres, axis, 0 * axis, radii=wire)[0][:, 2].sum(),
    }


def rows_of(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def print_ranges(headings: list[str], animals: Iterator[tuple[str, Ratios]]) -> None:
    """A range is bold if it holds the measurement."""
    print_row(headings, heading=True)
    for name, kinds in animals:
        print_row([name, *map(as_range, kinds)])


def as_range(ratios: list[float]) -> str:
    ends = [f"{end(ratios):.2f}" for end in (min, max) if ratios]
    text = "\N{EN DASH}".join(dict.fromkeys(ends))
    return f"**{text}**" if ratios and min(ratios) <= 1 <= max(ratios) else text


def print_row(cells: Sequence[str], heading: bool = False) -> None:
    line = f"| {' | '.join(cells)} |"
    print(f"\n{line}\n{'| --- ' * len(cells)}|" if heading else line, flush=True)
