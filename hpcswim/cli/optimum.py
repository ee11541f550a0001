"""Running and showing an optimisation."""

import time
from pathlib import Path

import h5py

from hpcswim.case.load import Raw, toml_of, validate
from hpcswim.cli.options import WINNER, is_winner
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import counted, note, print_json, print_stroke, print_table
from hpcswim.errors import InputError, naming
from hpcswim.parallel.comm import Comm
from hpcswim.storage.journal import Header
from hpcswim.storage.layout import opened, stored_case
from hpcswim.storage.output import claimed, staged, write_errors
from hpcswim.storage.resume import is_finished, resumable
from hpcswim.studies.optimize.file import read_rows, write_optimum

COLUMNS = ("shape", "weight", "start", "distance", "efficiency", "max_curvature", "search_iterations", "converged")
ADVICE = "raise optimize.max_iterations if it used them all, or else start from another gait"


def refuse_sweep(raw: Raw, source: Path) -> None:
    if "sweep" in raw:
        raise InputError(f"{source}: optimize starts from one gait; remove the [sweep] table")


def run(raw: Raw, goal: str, source: Path, output: Path, force: bool, as_json: bool, comm: Comm) -> None:
    from hpcswim.studies.optimize.study import Optimisation, searchable

    refuse_sweep(raw, source)
    if not output.name or output.suffix.lower() == ".toml":
        raise InputError(f"{output}: name the result with .h5; the winner's case gets that name with .toml")
    start, case, saved = time.monotonic(), validate(raw, str(source)), output.with_suffix(".toml")
    if saved.exists() and not (is_winner(saved) or saved.samefile(source)):
        raise InputError(f"{saved}: the winner would replace this case of yours; choose another name with -o")
    with naming(source):
        optimisation = Optimisation(searchable(case), goal, comm)
    header = Header("optimum", toml_of(optimisation.case), len(optimisation.attempts), {"goal": goal})
    if not force and is_finished(output, header, comm):
        note(f"{output} holds this very run already; --force computes it again")
    else:
        with resumable(output, header, force, comm, (source,)) as journal, claimed(saved, force, comm, (source,)):
            for message in optimisation.notes + ["resuming"] * (comm.is_root and not journal.empty):
                note(message)
            with Progress() as progress, naming(source):
                results = optimisation.search_all(journal, comm, progress.show)
                best, stroke = optimisation.winner(results, comm)
            with staged(saved, comm) as temporary:
                with comm.collective_errors(), write_errors(saved):
                    if comm.is_root:
                        temporary.write_text(f"{WINNER} {goal} that hpcswim found.\n\n{toml_of(best)}")
                write_optimum(output, header, toml_of(best), stroke, [result["row"] for result in results], comm)
        note(f"wrote {output} and {saved} after {time.monotonic() - start:.1f} s on {counted(comm.size, 'rank')}")
    with comm.collective_errors():
        if comm.is_root:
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
