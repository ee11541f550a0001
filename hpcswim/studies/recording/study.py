"""A recording's case to one result for each animal."""

from collections import Counter
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.body import Body
from hpcswim.case.recording import RecordingGait
from hpcswim.case.schema import Case
from hpcswim.dynamics.build import body_of, fluid_of
from hpcswim.dynamics.integrator import Monitor
from hpcswim.dynamics.recording import solve_frames
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.errors import InputError
from hpcswim.gaits.modes import frame_by_frame
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.recordings.animal import Animal
from hpcswim.recordings.faults import runs
from hpcswim.recordings.pieces import SHORTEST
from hpcswim.recordings.reading import load
from hpcswim.recordings.track import Options
from hpcswim.studies.recording.animal import Swum, swum


def animals_of(case: Case, comm: Comm = ALONE) -> list[Animal]:
    """The mended animals on rank 0, which alone reads the file. Collective."""
    gait = case.gait
    assert isinstance(gait, RecordingGait)
    if case.sweep:
        raise InputError(
            f"{gait.file}: a recording cannot be swept; run it once, and sweep the mean beat's case that it saves"
        )
    options = Options(**{field.name: getattr(gait, field.name) for field in fields(Options)})
    with comm.collective_errors():
        return load(Path(gait.file), options, _outline(body_of(case.body))) if comm.is_root else []


def swim_animals(case: Case, animals: list[Animal], comm: Comm = ALONE, monitor: Monitor | None = None) -> list[Swum]:
    """The results on rank 0. The frames of all animals are shared among the ranks. Collective."""
    amplitudes, rates = comm.broadcast(_shapes(animals))
    body, fluid = body_of(case.body), fluid_of(case, comm)
    swimmer = Swimmer(body, frame_by_frame(amplitudes, rates), fluid, case.model.motion == "axial")
    rows = solve_frames(swimmer, len(rates), comm, monitor or Monitor()).packed()[1][:, :4]
    drag = case.model.f_parallel or fluid.towing_drag(body, comm if fluid.cost.least_ranks > 1 else comm.alone)[0]
    sizes = [sum(len(piece.times) for piece in animal.pieces) for animal in animals]
    with comm.collective_errors():
        return [
            swum(case, swimmer, drag, *_without_overlaps(animal, part))
            for animal, part in zip(animals, np.split(rows, np.cumsum(sizes, dtype=int)), strict=False)
        ]


def _outline(body: Body) -> Array:
    """The body's radius at even steps from head to tail, in body lengths."""
    centres = body.radii[0] + np.r_[0, np.cumsum(body.links)]
    return np.interp(np.linspace(0, body.length, 101), centres, body.radii) / body.length


def _shapes(animals: list[Animal]) -> tuple[Array, Array]:
    """The amplitudes and rates of all frames: all that the prediction gets to see."""
    both = [np.stack([piece.amplitudes, piece.rates]) for animal in animals for piece in animal.pieces]
    both = both or [np.empty((2, 0, 1))]
    modes = max(part.shape[2] for part in both)
    amplitudes, rates = np.hstack([np.pad(part, ((0, 0), (0, 0), (0, modes - part.shape[2]))) for part in both])
    return amplitudes, rates


def _without_overlaps(animal: Animal, rows: Array) -> tuple[Animal, list[Array]]:
    """The animal, split where its chain of spheres would overlap, and the rows of each piece."""
    pieces, solved = [], []
    ends = np.cumsum([len(piece.times) for piece in animal.pieces], dtype=int)
    for piece, part in zip(animal.pieces, np.split(rows, ends), strict=False):
        for start, stop in runs(np.isfinite(part[:, 0])):
            if stop - start >= SHORTEST:
                pieces.append(piece.part(start, stop))
                solved.append(part[start:stop])
    if not (overlaps := int(np.isnan(rows[:, 0]).sum())):
        return animal, solved
    repairs = Counter(animal.repairs) + Counter(coiled_frames=overlaps, splits=len(pieces) - len(animal.pieces))
    if any(len(piece.beats) for piece in pieces):
        return replace(animal, pieces=pieces, repairs=repairs), solved
    status = "no beat without overlapping spheres; raise body.spheres for a thinner body"
    return replace(animal, status=status, pieces=[], repairs=repairs), []
