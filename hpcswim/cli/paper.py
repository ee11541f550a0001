"""`hpcswim paper`."""

from pathlib import Path

import click

from hpcswim.cli import options


@click.command("paper")
@click.option(
    "-o", "--output", type=options.PATH, default="paper", metavar="FOLDER", help="Where to write.  [default: paper]"
)
@click.option("--quick", is_flag=True, help="Few points and coarse steps: a trial, whose numbers are rough.")
@click.option("--force", is_flag=True, help="Compute and draw everything again.")
def command(output: Path, quick: bool, force: bool) -> None:
    """Compute the paper's figures, films and numbers.

    It takes a few minutes. The same command again resumes, and makes only the files that are missing.
    FOLDER/figures.md shows the figures, and FOLDER/validation.md sets the paper's numbers beside ours.
    """
    with options.computing(as_json=False) as comm:
        from hpcswim.paper.reproduction import reproduce

        reproduce(output, quick, force, comm)
