"""`hpcswim submit`."""

from pathlib import Path
from typing import Any

import click

from hpcswim.case.keys import with_values
from hpcswim.cli import options
from hpcswim.parallel.comm import ALONE
from hpcswim.parallel.world import speaks
from hpcswim.runtime.launcher import petsc_options


@click.command("submit")
@options.case_argument
@options.output_option("as for run, converge or optimize")
@click.option("--vary", metavar="KEY=VALUES", help="Submit 'converge' with this --vary.")
@click.option(
    "--for", "goal", type=click.Choice(["distance", "efficiency"], False), help="Submit 'optimize' with this --for."
)
@click.option("--ranks", type=int, metavar="N", help="MPI ranks, which SLURM calls tasks.  [default: one a node]")
@click.option("--nodes", type=int, metavar="N", help="Nodes to spread the ranks over.")
@click.option("--array", type=int, metavar="N", help="Split a sweep into N jobs, each with these ranks.")
@click.option("--partition", metavar="NAME", help="SLURM's partition.")
@click.option("--account", metavar="NAME", help="The account to charge.")
@click.option("--time", metavar="H:M:S", help="The time limit.  [default: estimated]")
@click.option("--memory", metavar="SIZE", help="Of each rank, as in 4G.  [default: estimated]")
@click.option("--module", "modules", multiple=True, metavar="NAME", help="A module to load; may be repeated.")
@click.option("--launcher", metavar="COMMAND", help="In place of srun with the plug-in that fits the MPI library.")
@options.settings_option
@options.force_option
@click.option("--dry-run", is_flag=True, help="Only print the script.")
def command(
    case: Path,
    output: Path | None,
    vary: str | None,
    goal: str | None,
    settings: tuple[str, ...],
    force: bool,
    dry_run: bool,
    **flags: Any,
) -> None:
    """Write a SLURM script for a case, and submit it.

    The job runs the case, saves its work before the time limit, and requeues itself. Flags take the place of
    the keys in the case's [slurm] table.
    """
    if not speaks():  # under a launcher, one job is enough
        return
    from hpcswim.cli.request import request_of
    from hpcswim.cluster.job import hand_in, job_of

    raw = options.read_case(case, settings, ALONE, slurm=True)
    raw = with_values(raw, {f"slurm.{key}": value for key, value in flags.items() if value not in (None, ())})
    request = request_of(raw, case, output, vary, goal)
    passed = [word for setting in settings if not _is_for_slurm(setting) for word in ("--set", setting)]
    hand_in(job_of(request, passed + petsc_options, force), dry_run)


def _is_for_slurm(setting: str) -> bool:
    return setting.strip().strip('"').lower().startswith("slurm.")
