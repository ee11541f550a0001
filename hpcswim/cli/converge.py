"""`hpcswim converge`."""

from pathlib import Path

import click

from hpcswim.case.refinement import DEFAULT, ladder
from hpcswim.cli import options


@click.command("converge")
@options.case_argument
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    help="model.order=1:8 (each; the default), time.steps=8:128 (doubling), solver.tolerance=1e-2:1e-8 (by tens), "
    "or a list such as model.order=2,4,8.",
)
@options.output_option("CASE-converge.h5 in the current folder")
@options.settings_option
@options.force_option
@options.json_option
def command(
    case: Path, vary: tuple[str, ...], output: Path | None, settings: tuple[str, ...], force: bool, as_json: bool
) -> None:
    """Refine a stroke, and estimate its limit and its error."""
    if len(vary) > 1:
        raise click.UsageError("A study varies one key; give --vary once.")
    with options.computing(as_json) as comm:
        from hpcswim.cli import convergence, sweep

        rungs = ladder(options.read_case(case, settings, comm), vary[0] if vary else DEFAULT, str(case))
        output = options.result_name(case, output, "-converge")
        outcome = sweep.complete("convergence", rungs, case, output, force, comm)
        sweep.report(output, case, None if as_json else convergence.show, outcome, comm)
