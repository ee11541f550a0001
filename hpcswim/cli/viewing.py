"""What `plot`, `animate` and `export` share: their source, and their output."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import h5py

from hpcswim.case.load import read_raw, toml_of, validate
from hpcswim.cli import options
from hpcswim.cli.report import note
from hpcswim.errors import HpcswimError, InputError, naming
from hpcswim.parallel.comm import ALONE
from hpcswim.runtime.launcher import launch
from hpcswim.storage.layout import opened, stored_case
from hpcswim.storage.motion import in_memory
from hpcswim.storage.output import claimed, staged, write_errors


def format_of(output: Path, suffixes: Sequence[str]) -> str:
    if (suffix := output.suffix.lower()) not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"{output}: the name's ending chooses the format; end it with {choices}")
    return suffix


def convert(source: Path, output: Path, force: bool, write: Callable[[h5py.File, Path], None]) -> None:
    """Has one rank call `write` with the result file and a temporary name for the output. A case is swum first."""
    launched = launch().processes > 1  # then PETSc must start on all ranks; otherwise MPI is not needed
    with options.computing(as_json=False) if launched else nullcontext(ALONE) as comm, comm.collective_errors():
        if comm.is_root:
            _convert(source, output, force, write)


def _convert(source: Path, output: Path, force: bool, write: Callable[[h5py.File, Path], None]) -> None:
    with claimed(output, force, inputs=(source, *_recordings_of(source))):
        result = _swum(source) if source.suffix.lower() == ".toml" else opened(source)
        with result as file, staged(output) as temporary, _blamed(output):
            write(file, temporary)
            if file.attrs.get("unfinished"):
                note(f"{source}: this run is unfinished, so only its finished points are in {output}")
    print(f"wrote {output}")


def _recordings_of(source: Path) -> list[Path]:
    """Where the tracker's file behind a result may be. Its name is often the default for a table."""
    with suppress(InputError), opened(source) as file:
        if name := stored_case(file).get("gait", {}).get("file"):
            return [Path(name), source.parent / name, source.with_name(Path(name).name)]
    return []


@contextmanager
def _blamed(output: Path) -> Iterator[None]:
    """Reading and writing interleave. The system's errors are the output's; h5py's go on to `opened` as damage."""
    try:
        yield
    except HpcswimError:
        raise
    except (OSError, RuntimeError, UnicodeError) as error:
        if getattr(error, "errno", None) is None:
            raise OSError(str(error)) from error
        with write_errors(output):
            raise


def _swum(source: Path) -> h5py.File:
    from hpcswim.cli.progress import Progress
    from hpcswim.cli.stroke import Shown
    from hpcswim.studies.stroke.result import run_stroke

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
