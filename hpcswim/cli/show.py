"""`hpcswim show`."""

import sys
from pathlib import Path

import click

from hpcswim.cli import options
from hpcswim.cli.report import print_json, print_stroke, write_csv
from hpcswim.errors import InputError


@click.command("show")
@options.result_argument
@options.json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print a CSV table.")
@click.option("--case", "as_case", is_flag=True, help="Print the case that was run, with its defaults.")
def command(result: Path, as_json: bool, as_csv: bool, as_case: bool) -> None:
    """Print what a result file holds."""
    from hpcswim.results.kinds import read_rows
    from hpcswim.results.layout import opened, stored_case

    if as_json + as_csv + as_case > 1:
        raise InputError("give only one of --json, --csv and --case")
    with opened(result) as file:
        if as_case:
            print(file.attrs["case"], end="")
        elif as_json:
            print_json(read_rows(file))
        elif as_csv:
            write_csv(read_rows(file), sys.stdout)
        elif file.attrs["kind"] == "optimum":
            from hpcswim.cli.optimum import show

            show(file)
        elif file.attrs["kind"] == "convergence":
            from hpcswim.cli.convergence import show

            show(file)
        elif file.attrs["kind"] == "sweep":
            from hpcswim.cli.sweep import show

            show(file)
        else:
            print_stroke(stored_case(file), read_rows(file)[0], int(file.attrs["ranks"]))
