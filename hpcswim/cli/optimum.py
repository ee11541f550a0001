"""Running and showing an optimisation."""

import time
from pathlib import Path

import h5py

from hpcswim.case.load import Raw, toml_of, validate
from hpcswim.cli.options import WINNER, is_winner
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import counted, note, print_json, print_stroke, print_table
from hpcswim.cluster.journal import Header
from hpcswim.cluster.team import Team
from hpcswim.errors import InputError, naming
from hpcswim.results.layout import opened, stored_case
from hpcswim.results.optimum import read_rows, write_optimum
from hpcswim.results.output import claimed, staged, write_errors
from hpcswim.results.resume import is_finished, resumable

COLUMNS = ("shape", "weight", "start", "distance", "efficiency", "max_curvature", "search_iterations", "converged")
ADVICE = "raise optimize.max_iterations if it used them all, or else start from another gait"


def refuse_sweep(raw: Raw, source: Path) -> None:
    if "sweep" in raw:
        raise InputError(f"{source}: optimize starts from one gait; remove the [sweep] table")


def run(raw: Raw, goal: str, source: Path, output: Path, force: bool, as_json: bool, team: Team) -> None:
    from hpcswim.studies.optimize import Optimisation, searchable

    refuse_sweep(raw, source)
    if not output.name or output.suffix.lower() == ".toml":
        raise InputError(f"{output}: name the result with .h5; the winner's case gets that name with .toml")
    start, case, saved = time.monotonic(), validate(raw, str(source)), output.with_suffix(".toml")
    if saved.exists() and not (is_winner(saved) or saved.samefile(source)):
        raise InputError(f"{saved}: the winner would replace this case of yours; choose another name with -o")
    with naming(source):
        optimisation = Optimisation(searchable(case), goal, team)
    header = Header("optimum", toml_of(optimisation.case), len(optimisation.attempts), {"goal": goal})
    if not force and is_finished(output, header, team):
        note(f"{output} holds this very run already; --force computes it again")
    else:
        with resumable(output, header, force, team, (source,)) as journal, claimed(saved, force, team, (source,)):
            for message in optimisation.notes + ["resuming"] * (team.leads and not journal.empty):
                note(message)
            with Progress() as progress, naming(source):
                results = optimisation.search_all(journal, team, progress.show)
                best, stroke = optimisation.winner(results, team)
            with staged(saved, team) as temporary:
                with team.together(), write_errors(saved):
                    if team.leads:
                        temporary.write_text(f"{WINNER} {goal} that hpcswim found.\n\n{toml_of(best)}")
                write_optimum(output, header, toml_of(best), stroke, [result["row"] for result in results], team)
        note(f"wrote {output} and {saved} after {time.monotonic() - start:.1f} s on {counted(team.size, 'rank')}")
    with team.together():
        if team.leads:
            with opened(output) as file:
                (_print_json if as_json else show)(file)


def _print_json(file: h5py.File) -> None:
    print_json(rows := read_rows(file))
    for warning in rows[-1].get("warnings", ()):
        note(f"warning: {warning}")
    if not rows[-1]["converged"]:
        note(f"warning: the best search did not converge; {ADVICE}")


def show(file: h5py.File) -> None:
    *searches, best = read_rows(file)
    print_table(lambda: searches, COLUMNS)
    verdict = "converged" if best["converged"] else f"did NOT converge ({ADVICE})"
    print(f"\nAfter {counted(best['search_iterations'], 'iteration')} the best for {best['goal']} {verdict}:")
    print_stroke(stored_case(file), best, int(file.attrs["ranks"]))
    order = f"order {best['check_order']} and " if "check_order" in best else ""
    print(
        f"checked with {order}{best['check_steps']} time steps: distance {best['check_distance']:.6g}, "
        f"efficiency {best['check_efficiency']:.3%}"
    )
