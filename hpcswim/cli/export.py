"""`hpcswim export`."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click

from hpcswim.cli import options
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import write_csv
from hpcswim.errors import InputError

if TYPE_CHECKING:
    import h5py


@click.command("export")
@options.result_argument
@options.output_option("RESULT.csv in the current folder")
@click.option(
    "--flow/--no-flow", "with_flow", default=None, help="The fluid, in a .pvd.  [default: where there is one]"
)
@options.force_option
def command(result: Path, output: Path | None, with_flow: bool | None, force: bool) -> None:
    """Write a result as a table (.csv), or for ParaView (.pvd).

    A stroke's table has a line for each sphere at each time step, and a study's has one for each stroke.
    NAME.pvd is a time series of a stroke's spheres and flow, whose files go into the folder NAME_files.
    """
    from hpcswim.cli.viewing import convert, format_of

    output = output or Path(f"{result.stem or 'result'}.csv")
    suffix = format_of(output, (".csv", ".pvd"))
    if with_flow and suffix == ".csv":
        raise InputError(f"{output}: a table has no flow; write a .pvd with -o, or leave out --flow")
    series = partial(_series, output.with_name(f"{output.stem}_files"), with_flow, force)
    convert(result, output, force, _table if suffix == ".csv" else series)


def _table(file: "h5py.File", path: Path) -> None:
    from hpcswim.storage.kinds import read_rows
    from hpcswim.storage.motion import Motion, holds_stroke
    from hpcswim.storage.spheres_csv import write_spheres

    with path.open("w", encoding="utf-8", newline="") as table:
        if holds_stroke(file):
            write_spheres(Motion(file), table)
        else:
            write_csv(read_rows(file), table)


def _series(folder: Path, with_flow: bool | None, force: bool, file: "h5py.File", index: Path) -> None:
    from hpcswim.storage.flow import flow_of
    from hpcswim.storage.motion import Motion
    from hpcswim.storage.paraview import write_series

    if folder.exists() and not (force and folder.is_dir()):
        raise InputError(f"{folder}: exists already; add --force to write into it, or choose another name with -o")
    motion = Motion(file)
    flow = flow_of(motion) if (not motion.continuous if with_flow is None else with_flow) else None
    # An earlier series stays whole until the new one is.
    with TemporaryDirectory(".partial", f"{folder.name}.", folder.parent) as staging, Progress() as progress:
        write_series(motion, flow, index, Path(staging), folder.name, lambda part: progress.show("exporting", part))
        folder.mkdir(exist_ok=True)
        for part in Path(staging).iterdir():
            part.replace(folder / part.name)
