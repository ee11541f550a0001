"""`hpcswim plot`."""

from pathlib import Path

import click

from hpcswim.cli import options


@click.command("plot")
@options.result_argument
@options.output_option("RESULT.png in the current folder")
@options.force_option
def command(result: Path, output: Path | None, force: bool) -> None:
    """Draw what a result file holds, as .png, .pdf or .svg.

    RESULT may also be the case of one stroke (.toml), which is swum first.
    """
    from hpcswim.cli.viewing import convert, format_of
    from hpcswim.plotting.kinds import draw
    from hpcswim.plotting.style import save, styled

    output = output or Path(f"{result.stem or 'result'}.png")
    suffix = format_of(output, (".png", ".pdf", ".svg"))
    with styled():
        convert(result, output, force, lambda file, path: save(draw(file), path, suffix))
