"""The commands that need no case: `init` and `paper`."""

from importlib.resources import files
from pathlib import Path
from shlex import quote

import click

from hpcswim.cli import options
from hpcswim.parallel.world import speaks
from hpcswim.report import Progress
from hpcswim.storage.output import write_text


@click.command("init")
@click.argument("file", type=options.PATH, default="case.toml")
@options.output_option("FILE")
@options.force_option
def init(file: Path, output: Path | None, force: bool) -> None:
    """Write a commented case to start from.

    FILE is case.toml by default.
    """
    file = output or file
    if speaks():
        write_text(file, files("hpcswim.case").joinpath("template.toml").read_text("utf-8"), force)
        print(f"wrote {file}; run it with: hpcswim run {quote(str(file))}")


@click.command("paper")
@click.option(
    "-o", "--output", type=options.PATH, default="paper", metavar="FOLDER", help="Where to write.  [default: paper]"
)
@click.option("--quick", is_flag=True, help="Few points and coarse steps: a trial, whose numbers are rough.")
@click.option("--force", is_flag=True, help="Compute and draw everything again.")
def paper(output: Path, quick: bool, force: bool) -> None:
    """Compute the paper's figures, films and numbers.

    It takes a few minutes. The same command again resumes, and makes only the files that are missing.
    FOLDER/figures.md shows the figures, and FOLDER/validation.md sets the paper's numbers beside ours.
    """
    with options.computing(as_json=False) as comm, Progress(speaks()) as progress:
        from hpcswim.paper.reproduction import reproduce

        print(reproduce(output, quick, force, comm, progress))
