"""`hpcswim run`: decides what kind of run a case asks for."""

from pathlib import Path

import click

from hpcswim.case.recording import is_recording
from hpcswim.cli import options


@click.command("run")
@options.case_argument
@options.output_option("CASE.h5 in the current folder")
@options.settings_option
@options.force_option
@options.json_option
@click.option("--part", metavar="K/N", help="Do part K of N of a sweep, as the jobs of an array do.")
def command(
    case: Path, output: Path | None, settings: tuple[str, ...], force: bool, as_json: bool, part: str | None
) -> None:
    """Swim a stroke, a sweep or a recording.

    CASE is a TOML case, such as 'hpcswim init' writes, or a tracker's file of midlines.
    """
    output = options.result_name(case, output)
    with options.computing(as_json) as comm:
        raw = options.read_case(case, settings, comm)
        if part is not None:
            from hpcswim.cli.sweep import run_one_part

            return run_one_part(raw, case, output, force, part, comm)
        if "sweep" in raw:
            from hpcswim.cli.sweep import run
        elif is_recording(raw):
            from hpcswim.cli.recording import run
        else:
            from hpcswim.cli.stroke import run

        run(raw, case, output, force, as_json, comm)
