"""Arguments and start-up that the commands share."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from hpcswim.case.keys import parse_settings, with_values
from hpcswim.case.load import Raw, read_raw
from hpcswim.case.recording import case_of, is_tracker_file
from hpcswim.case.sweep import flattened
from hpcswim.cli.report import note
from hpcswim.errors import InputError
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.world import world
from hpcswim.runtime.launcher import petsc_options
from hpcswim.runtime.threads import limited_threads

PATH = click.Path(path_type=Path, readable=False)
NOT_RESULTS = (".csv", ".json", ".txt", ".png", ".pdf", ".svg", ".gif", ".mp4", ".xlsx")
WINNER = "# The best gait for"  # how a case that `optimize` saved begins

case_argument = click.argument("case", type=PATH)
result_argument = click.argument("result", type=PATH)
settings_option = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a key of the case, as in gait.amplitude=0.2."
)
force_option = click.option("--force", is_flag=True, help="Replace an existing file.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line, and nothing else.")


def output_option(default: str):  # type: ignore[no-untyped-def]
    def a_file(_: click.Context, __: click.Parameter, name: str | None) -> Path | None:
        if name is not None and (not name or name.endswith(os.sep)):
            raise InputError(f"{name or '.'}: a folder; name a file with -o")
        return None if name is None else Path(name)

    return click.option(
        "-o", "--output", callback=a_file, metavar="FILE", help=f"Where to write.  [default: {default}]"
    )


def result_name(case: Path, output: Path | None, ending: str = "") -> Path:
    """The name given, or else the case's. That is never a tracker's own file, or the search that saved the case."""
    if output and output.suffix.lower() in NOT_RESULTS:
        raise InputError(f"{output}: a result is an HDF5 file; end its name with .h5, then use 'plot' or 'export'")
    if not (output or ending) and (case.suffix == ".h5" or is_winner(case)):
        ending = "-swum"
    return output or Path(f"{case.stem}{ending}.h5")


def is_winner(case: Path) -> bool:
    """Whether `optimize` saved this case."""
    with suppress(OSError):
        if case.is_file():
            with case.open("rb") as file:
                return file.read(len(WINNER)) == WINNER.encode()
    return False


def read_case(path: Path, settings: Sequence[str], comm: Comm, slurm: bool = False) -> Raw:
    """Rank 0 reads, so that all ranks work on one case even if the file changes. Collective.

    The [slurm] table is left out unless it is asked for, so that changing it never keeps a run from resuming.
    """
    with comm.collective_errors():
        read = case_of if is_tracker_file(path) else read_raw
        raw = _with_settings(read(path), parse_settings(settings), str(path)) if comm.is_root else {}
    return comm.broadcast({name: table for name, table in raw.items() if slurm or name != "slurm"})


def _with_settings(raw: Raw, values: dict[str, Any], source: str) -> Raw:
    """Setting a key that is swept takes it out of the sweep. An empty sweep is none."""
    swept = flattened(raw.pop("sweep", {}), source)
    kept = {key: entry for key, entry in swept.items() if key not in values}
    return with_values(raw | ({"sweep": kept} if kept else {}), values)


@contextmanager
def computing(as_json: bool) -> Iterator[Comm]:
    """All ranks, each with its share of BLAS threads."""
    from hpcswim.runtime.petsc import petsc

    comm = world()
    if not petsc() and petsc_options:  # started now, or petsc4py would follow sys.stdout below
        note(f"PETSc is not installed, so {' '.join(petsc_options)} has no effect")
    if as_json and comm.is_root:
        # PETSc's monitors write to descriptor 1, where only JSON belongs.
        sys.stdout = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
    with limited_threads(comm.ranks_on_node):
        yield comm
