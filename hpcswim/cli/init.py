"""`hpcswim init`."""

from importlib.resources import files
from pathlib import Path
from shlex import quote

import click

from hpcswim.cli import options
from hpcswim.parallel.world import speaks
from hpcswim.storage.output import claimed, staged, write_errors


@click.command("init")
@click.argument("file", type=options.PATH, default="case.toml")
@options.output_option("FILE")
@options.force_option
def command(file: Path, output: Path | None, force: bool) -> None:
    """Write a commented case to start from, by default as case.toml."""
    file = output or file
    if speaks():
        with claimed(file, force), staged(file) as temporary, write_errors(file):
            temporary.write_text(files("hpcswim.case").joinpath("template.toml").read_text())
        print(f"wrote {file}; swim it with: hpcswim run {quote(str(file))}")
