"""A recording's result file, and its mean beats as cases. docs/recordings.md describes the layout."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from hpcswim.arrays import as_pairs
from hpcswim.case.load import toml_of
from hpcswim.storage.creation import created, published
from hpcswim.storage.layout import Row, add_dataset, add_scale, read_row, write_header, write_row
from hpcswim.storage.output import staged, write_errors

if TYPE_CHECKING:
    from hpcswim.studies.recording.animal import Swum

# Those not listed are pure numbers. l is the body's length, T a beat's period and mu the viscosity.
UNITS = {
    **dict.fromkeys(("start", "end"), "s"),
    **dict.fromkeys(("amplitudes", "heading", "measured_heading"), "radian"),
    **dict.fromkeys(("position", "measured_position", "fitted_position"), "l"),
    **dict.fromkeys(("distance", "measured_distance", "fitted_distance", "advance", "measured_advance"), "l"),
    **dict.fromkeys(("pitch_deg", "turn_deg"), "degree"),
    "power": "mu l^3 / s^2",
    "work": "mu l^3 / T",
    "frequency_hz": "Hz",
    "length_mm": "mm",
}


def write_recording(path: Path, case: str, animals: "list[Swum]", ranks: int) -> None:
    """On rank 0 alone: a frame has only a few dozen numbers."""
    with published(path) as temporary, write_errors(path), created(temporary) as file:
        write_header(file, "recording", case, ranks)
        for number, animal in enumerate(animals, 1):
            group = file.create_group(f"animals/{number}")
            write_row(results := group.create_group("results"), animal.results)
            for name, dataset in results.items():
                dataset.attrs["units"] = UNITS.get(name.removesuffix("_sd"), dataset.attrs["units"])
            if animal.mean_beat:
                group.attrs["mean_beat"] = toml_of(animal.mean_beat)
                _write_series(group, animal)


def _write_series(group: h5py.Group, animal: "Swum") -> None:
    frames = dict(animal.frames)
    time, axis = add_scale(group, "time", frames.pop("time"), "s"), add_scale(group, "axis", [0, 1])
    mode = add_scale(group, "mode", np.arange(1, frames["amplitudes"].shape[1] + 1))
    for name, values in frames.items():
        if np.iscomplexobj(values):
            add_dataset(group, name, UNITS[name], [time, axis], as_pairs(values))
        else:
            add_dataset(group, name, UNITS.get(name, "1"), [time, mode], values)
    beats = group.create_group("beats")
    beat = add_scale(beats, "beat", np.arange(1, len(animal.beats["start"]) + 1))
    for name, values in animal.beats.items():
        add_dataset(beats, name, UNITS.get(name, "1"), [beat], values)


def animal_groups(file: h5py.File) -> list[h5py.Group]:
    return [file[f"animals/{number + 1}"] for number in range(len(file["animals"]))]


def read_rows(file: h5py.File) -> list[Row]:
    return [read_row(group["results"]) for group in animal_groups(file)]


def labels(names: list[str]) -> list[str]:
    """What stands for each animal in a file's name: its own name if all are plain, or else its place."""
    plain = all(re.fullmatch(r"[\w-]{1,40}", name, re.ASCII) for name in names)
    distinct = len({name.lower() for name in names}) == len(names)
    return names if plain and distinct else [str(number + 1) for number in range(len(names))]


def beat_paths(result: Path, names: list[str]) -> list[Path]:
    suffixes = [f"-{label}" for label in labels(names)] if len(names) > 1 else [""]
    return [result.parent / f"{result.stem}-beat{suffix}.toml" for suffix in suffixes]


def write_mean_beat(path: Path, animal: "Swum") -> None:
    assert animal.mean_beat
    comment = f"# The mean beat of a recording: {animal.beats['start'].size} beats at {animal.frequency_hz:.4g} Hz.\n\n"
    with staged(path) as temporary, write_errors(path):
        temporary.write_text(comment + toml_of(animal.mean_beat), encoding="utf-8")
