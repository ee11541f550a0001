"""One animal's solved frames to its paths, its beats and its quantities."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from msgspec.structs import replace

from hpcswim.arrays import Array
from hpcswim.case.recording import RecordingGait
from hpcswim.case.schema import Case
from hpcswim.dynamics.recording import Course, course_of, integral
from hpcswim.dynamics.stroke import cautions, physical
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.gaits.modes import ModesGait
from hpcswim.recordings.animal import Animal as Filmed
from hpcswim.recordings.animal import Piece
from hpcswim.recordings.mean_beat import mean_beat
from hpcswim.studies.recording.fit import XI_RANGE, fit_xi

SPREAD = ("distance", "measured_distance", "pitch_deg", "work")


@dataclass(frozen=True, repr=False)
class Animal:
    """One recorded animal. Its quantities, such as `distance`, are attributes and also the dict `results`.

    `frames` and `beats` hold an array for each quantity, and `mean_beat` is a case. docs/recordings.md defines them.
    """

    results: dict[str, Any]
    frames: dict[str, Array] = field(default_factory=dict)
    beats: dict[str, Array] = field(default_factory=dict)
    mean_beat: Case | None = None

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("results", ()):
            return self.results[name]
        raise AttributeError(f"this animal has no {name!r}")

    def __repr__(self) -> str:
        shown = ("worm", "status", "frequency_hz", "distance", "measured_distance")
        return f"Animal({', '.join(f'{name}={self.results[name]!r}' for name in shown if name in self.results)})"


def simulated(case: Case, swimmer: Swimmer, drag: float, animal: Filmed, solved: list[Array]) -> Animal:
    """`solved` has each piece's rows of ux, uy, spin and power, and `drag` is the one in the efficiency."""
    results: dict[str, Any] = {"status": animal.status, "worm": animal.name}
    repairs = {"frames": animal.frames} | {f"repairs.{name}": count for name, count in animal.repairs.items()}
    if animal.status != "ok":
        return Animal(results | repairs)
    length, warnings = swimmer.body.length, list(animal.notes)
    measured = [Course(piece.times, piece.centroids, piece.headings + np.pi) for piece in animal.pieces]
    tables = [_tables(*each, length) for each in zip(animal.pieces, measured, solved, strict=True)]
    frames, beats = (
        {name: np.concatenate([table[name] for table in kind]) for name in kind[0]}
        for kind in zip(*tables, strict=True)
    )
    frames["piece"] = np.repeat(np.arange(len(solved)), [len(rows) for rows in solved])
    results |= _quantities(animal, beats, drag)
    if isinstance(case.gait, RecordingGait) and case.gait.fit_xi:
        xi, courses = fit_xi(swimmer, animal.pieces, measured)
        moved = np.concatenate([c.displacements(p.beats) for c, p in zip(courses, animal.pieces, strict=True)])
        results |= {"fitted_xi": xi, "fitted_distance": float(np.abs(moved).mean())}
        frames["fitted_position"] = np.concatenate([course.positions for course in courses])
        if not 1.05 * XI_RANGE[0] < xi < XI_RANGE[1] / 1.05:
            warnings.append("the fitted xi is at the end of its range: no drag ratio explains the measured path")
    if case.units:
        units = replace(case.units, frequency=results["frequency_hz"])
        power = float(frames["power"].mean()) / animal.frequency_hz**2
        results |= physical(units, results["distance"], power)
        if case.units.frequency and abs(case.units.frequency / animal.frequency_hz - 1) > 0.05:
            warnings.append("units.frequency is not used: a recording has its own")
    results |= swimmer.fluid.results()
    if case.model.has_order and case.model.order == "auto":
        warnings.append('model.order = "auto" is not used for a recording; use it on the mean beat')
    results |= {"head": animal.head} | ({"length_mm": animal.length_mm} if animal.length_mm else {}) | repairs
    if warnings := warnings + cautions(case, swimmer, results):
        results["warnings"] = warnings
    return Animal(results, frames, beats, _mean_beat(case, animal))


def _tables(piece: Piece, measured: Course, rows: Array, length: float) -> tuple[dict[str, Array], dict[str, Array]]:
    """One piece, by frame and by beat. The measured course only places the predicted one in the picture."""
    predicted, spans = course_of(piece.times, rows[:, :2], rows[:, 2], length), piece.beats
    placed, power = predicted.placed_like(measured), np.maximum(rows[:, 3], 0) / length**3
    frames = {
        "time": piece.times,
        "amplitudes": piece.amplitudes,
        "position": placed.positions,
        "heading": placed.headings,
        "measured_position": measured.positions,
        "measured_heading": measured.headings,
        "power": power,
    }
    moved, seen = predicted.displacements(spans), measured.displacements(spans)
    against_wave = np.where(piece.forwards, 1, -1)
    beats = {
        "start": spans[:, 0],
        "end": spans[:, 1],
        "forwards": piece.forwards.astype(int),
        "distance": np.abs(moved),
        "measured_distance": np.abs(seen),
        "advance": moved.real * against_wave,
        "measured_advance": seen.real * against_wave,
        "pitch_deg": np.degrees(predicted.pitches(spans)),
        "turn_deg": np.degrees(predicted.turns(spans)),
        "work": np.diff(integral(piece.times, np.sqrt(power), spans))[:, 0] ** 2,
    }
    return frames, beats


def _quantities(animal: Filmed, beats: dict[str, Array], drag: float) -> dict[str, Any]:
    count = len(beats["start"])
    results, periods = {"frequency_hz": animal.frequency_hz}, animal.periods
    if count > 1:
        results["frequency_hz_sd"] = float(animal.frequency_hz * periods.std(ddof=1) / periods.mean())
    for name in SPREAD:
        results[name] = float(beats[name].mean())
        if count > 1:
            results[f"{name}_sd"] = float(beats[name].std(ddof=1))
    return results | {
        "advance": float(beats["advance"].mean()),
        "measured_advance": float(beats["measured_advance"].mean()),
        "turn_deg": float(beats["turn_deg"].mean()),
        "efficiency": drag * results["distance"] ** 2 / results["work"],
        "f_parallel": drag,
        "beats": count,
        "reversed_beats": count - int(beats["forwards"].sum()),
    }


def _mean_beat(case: Case, animal: Filmed) -> Case:
    mean, cosines, sines = (np.round(part, 6).tolist() for part in mean_beat(animal.pieces))
    gait = ModesGait(tuple(map(tuple, cosines)), tuple(map(tuple, sines)), tuple(mean))
    return replace(case, gait=gait, units=case.units and replace(case.units, frequency=animal.frequency_hz))
