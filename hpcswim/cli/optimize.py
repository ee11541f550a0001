"""`hpcswim optimize`."""

from pathlib import Path

import click

from hpcswim.cli import options


@click.command("optimize")
@options.case_argument
@click.option(
    "--for",
    "goal",
    type=click.Choice(["distance", "efficiency"], case_sensitive=False),
    required=True,
    help="What to make greatest.",
)
@options.output_option("CASE-best.h5 in the current folder")
@options.settings_option
@options.force_option
@options.json_option
def command(case: Path, goal: str, output: Path | None, settings: tuple[str, ...], force: bool, as_json: bool) -> None:
    """Find the best gait, starting from the case's.

    From a sine it finds the best amplitude and wavenumber; with --set optimize.shape=free, the best waveform.
    The winner is saved beside the result as a case of the same name. A stopped run resumes.
    """
    with options.computing(as_json) as comm:
        raw = options.read_case(case, settings, comm)
        from hpcswim.cli.optimum import run

        run(raw, goal, case, options.result_name(case, output, "-best"), force, as_json, comm)
