"""`hpcswim show`."""

import sys
from importlib import import_module
from pathlib import Path

import click

from hpcswim.cli import options
from hpcswim.cli.report import note, print_json, print_stroke, write_csv
from hpcswim.errors import InputError

# The file's `kind` attribute, and the module with its `show(file)`.
SUMMARIES = {
    "sweep": "hpcswim.cli.sweep",
    "convergence": "hpcswim.cli.convergence",
    "optimum": "hpcswim.cli.optimum",
    "recording": "hpcswim.cli.recording",
}


@click.command("show")
@options.result_argument
@options.json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print a CSV table.")
@click.option("--case", "as_case", is_flag=True, help="Print the case that was run, with its defaults.")
def command(result: Path, as_json: bool, as_csv: bool, as_case: bool) -> None:
    """Print what a result file holds, or the finished points of a run that is not over."""
    from hpcswim.storage.journaled import Unfinished
    from hpcswim.storage.kinds import read_rows
    from hpcswim.storage.layout import opened, stored_case
    from hpcswim.storage.output import beside

    if as_json + as_csv + as_case > 1:
        raise InputError("give only one of --json, --csv and --case")
    try:
        with opened(result) as file:
            if "unfinished" in file.attrs:
                note(f"{result} is not finished; if it is not running, the same command resumes it")
            elif beside(result, "journal").is_dir():
                note(f"this is the earlier {result}; the run that will replace it is not finished")
            if as_case:
                print(file.attrs["case"], end="")
            elif as_json:
                print_json(read_rows(file))
            elif as_csv:
                write_csv(read_rows(file), sys.stdout)
            elif (kind := file.attrs["kind"]) in SUMMARIES:
                import_module(SUMMARIES[kind]).show(file)
            else:
                print_stroke(stored_case(file), read_rows(file)[0], int(file.attrs["ranks"]))
    except Unfinished as error:
        note(str(error))
