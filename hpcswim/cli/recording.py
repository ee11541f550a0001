"""Running and showing a recording."""

import sys
import textwrap
import time
from pathlib import Path
from typing import Any

import h5py

from hpcswim.case.load import Raw, raw_of, toml_of, validate
from hpcswim.case.recording import RecordingGait, completed
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import SUMMARY, counted, note, print_json
from hpcswim.errors import InputError
from hpcswim.parallel.comm import Comm
from hpcswim.storage.layout import stored_case
from hpcswim.storage.output import claimed
from hpcswim.studies.recording.file import beat_paths, read_rows, write_mean_beat, write_recording

# Label, format and unit.
FIGURES = {
    "frequency_hz": ("frequency", ".4g", "Hz"),
    "distance": ("predicted distance", ".4g", "body lengths a beat"),
    "measured_distance": ("measured distance", ".4g", "body lengths a beat"),
    "measured_advance": ("  along the body", ".4g", "body lengths a beat"),
    "fitted_xi": ("fitted drag ratio xi", ".4g", ""),
    "fitted_distance": ("  which gives", ".4g", "body lengths a beat"),
    "pitch_deg": ("pitch", ".1f", "degrees"),
    "work": ("work", ".4g", "mu l^3 / T"),
    "efficiency": ("efficiency", ".3%", ""),
    "length_mm": ("length", ".4g", "mm"),
}


def run(raw: Raw, source: Path, output: Path, force: bool, as_json: bool, comm: Comm) -> None:
    from hpcswim.cli.stroke import Shown
    from hpcswim.studies.recording.study import animals_of, swim_animals

    start, case = time.monotonic(), validate(completed(raw, source.parent), str(source))
    assert isinstance(case.gait, RecordingGait)
    inputs = (source, Path(case.gait.file))
    with claimed(output, force, comm, inputs):
        animals = animals_of(case, comm)
        paths = beat_paths(output, [animal.name for animal in animals])
        with comm.collective_errors():
            for path in (path for path, animal in zip(paths, animals, strict=False) if animal.pieces):
                with claimed(path, force, inputs=inputs):  # refused now, and not after the work
                    pass
        with Progress() as progress:
            results = swim_animals(case, animals, comm, Shown(progress))
        rows = [animal.results for animal in results]
        beats = {path: animal for path, animal in zip(paths, results, strict=False) if animal.mean_beat}
        with comm.collective_errors():
            if beats:
                write_recording(output, toml_of(case), results, comm.size)
            for path, animal in beats.items():
                with claimed(path, force, inputs=inputs):
                    write_mean_beat(path, animal)
    if as_json:
        print_json(rows)
        _warn(rows)
    else:
        _print_animals(raw_of(case), rows, comm.size)
    if not comm.broadcast(bool(beats)):
        reasons = "; ".join(dict.fromkeys(row["status"] for row in rows))
        raise InputError(f"{case.gait.file}: nothing to swim ({reasons}); a track needs at least one whole beat")
    if beats and not as_json:
        first, *others = beats
        cases = f"{first} and {counted(len(others), 'other')}" if others else first
        print(f"wrote {output}, and the mean beat as {cases}, after {time.monotonic() - start:.2f} s")


def show(file: h5py.File) -> None:
    _print_animals(stored_case(file), read_rows(file), int(file.attrs["ranks"]))


def _print_animals(case: dict[str, Any], rows: list[dict[str, Any]], ranks: int) -> None:
    """`case` is raw, with its defaults filled in."""
    model = case["model"]
    fluid = "resistive force theory" if model["kind"] == "rft" else f"order {model['order']}"
    print(f"{Path(case['gait']['file']).name}: {case['body']['spheres']:,} spheres, {fluid}, {counted(ranks, 'rank')}")
    for row in rows:
        print(f"animal {_printable(row['worm'])}: {counted(row['frames'], 'frame')}, {_outcome(row)}")
        for key, (label, form, unit) in FIGURES.items():
            if key in row:
                spread = f" (sd {row[f'{key}_sd']:.2g})" if f"{key}_sd" in row else ""
                print(f"  {label:<22}{row[key]:{form}} {unit}".rstrip() + spread)
        for key in ("speed_m_per_s", "power_w", "reynolds"):
            if key in row:
                print(f"  {SUMMARY[key][0]:<22}{SUMMARY[key][1].format(row[key])}")
        repairs = [f"{key[8:]}:_{count}" for key, count in row.items() if key.startswith("repairs.")]
        text = textwrap.fill(", ".join(repairs) or "none", 100, initial_indent=" " * 24, subsequent_indent=" " * 24)
        print(f"  {'repairs':<22}{text.lstrip().replace('_', ' ')}")
    _warn(rows)


def _outcome(row: dict[str, Any]) -> str:
    if row["status"] != "ok":
        return row["status"]
    backwards = f" ({row['reversed_beats']} in reverse)" if row["reversed_beats"] else ""
    return f"{counted(row['beats'], 'beat')}{backwards}, head at the {row['head']} point"


def _warn(rows: list[dict[str, Any]]) -> None:
    for row in rows:
        for warning in row.get("warnings", ()):
            note(f"warning: animal {_printable(row['worm'])}: {warning}")


def _printable(name: str) -> str:
    encoding = sys.stdout.encoding
    return (name if name.isprintable() else repr(name)).encode(encoding, "backslashreplace").decode(encoding)
