"""What `plot`, `animate` and `export` share: their source, and their output."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py

from hpcswim.case.load import read_raw, toml_of, validate
from hpcswim.cli.report import note
from hpcswim.errors import InputError, naming
from hpcswim.results.layout import opened
from hpcswim.results.motion import in_memory
from hpcswim.results.output import claimed, staged, write_errors


def format_of(output: Path, suffixes: Sequence[str]) -> str:
    if (suffix := output.suffix.lower()) not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"{output}: the name's ending chooses the format; end it with {choices}")
    return suffix


@contextmanager
def converting(source: Path, output: Path, force: bool) -> Iterator[tuple[h5py.File, Path]]:
    """A result file to read, and a temporary name for the output. A case is swum first."""
    with claimed(output, force, inputs=(source,)):
        result = _swum(source) if source.suffix.lower() == ".toml" else opened(source)
        with result as file, staged(output) as temporary, write_errors(output):
            yield file, temporary
            if file.attrs.get("unfinished"):
                note(f"{source}: this run is unfinished, so only its finished points are in {output}")
    print(f"wrote {output}")


def _swum(source: Path) -> h5py.File:
    from hpcswim.cli.progress import Progress
    from hpcswim.cli.stroke import Shown
    from hpcswim.studies.single import run_stroke

    raw = read_raw(source)
    gait = raw.get("gait")
    if raw.get("sweep") or (isinstance(gait, dict) and gait.get("kind") == "recording"):
        raise InputError(f"{source}: more than one stroke; swim it with 'hpcswim run', and give the .h5 file")
    case = validate(raw, str(source))
    with Progress() as progress, naming(source):
        stroke = run_stroke(case, monitor=Shown(progress), loads=True)
    for warning in stroke.warnings:
        note(f"warning: {warning}")
    return in_memory(toml_of(case), stroke)
