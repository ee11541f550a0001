"""Filling the paper's folder: result files in its `data`, and from them the figures, the films and the page."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from hpcswim.case.load import toml_of
from hpcswim.case.sweep import Sweep
from hpcswim.cli import sweep
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import note
from hpcswim.errors import InputError
from hpcswim.paper.figures import FIGURES
from hpcswim.paper.findings import Findings
from hpcswim.paper.page import figures_page, validation_page
from hpcswim.paper.plan import Plan
from hpcswim.paper.singles import Table, filmed, tables
from hpcswim.parallel.comm import Comm
from hpcswim.plotting.film import frame_rate, frames
from hpcswim.plotting.style import save, styled
from hpcswim.plotting.video import write_video
from hpcswim.storage.journaled import write_result
from hpcswim.storage.layout import opened
from hpcswim.storage.motion import Motion
from hpcswim.storage.output import claimed, staged, write_errors
from hpcswim.storage.resume import is_finished, resumable, tidy
from hpcswim.studies.stroke.file import write_stroke
from hpcswim.studies.stroke.result import run_stroke

FILMS = ("furthest", "efficient", "nematode")
PAGE = "validation.md"


def reproduce(folder: Path, quick: bool, force: bool, comm: Comm) -> None:
    """Collective."""
    plan, data = Plan(quick), folder / "data"
    findings = Findings(data, plan)
    makers = _makers(findings)
    derived = [folder / name for name in makers] + [findings.path(name) for name in FILMS]
    with comm.collective_errors():
        if comm.is_root:
            _prepare(findings, derived, force)
    for name, table in tables(plan).items():
        _complete(table, plan, findings.path(name), force, comm)
    for name, raw in plan.sweeps().items():
        sweep.complete("sweep", Sweep(raw, name), folder, findings.path(name), force, comm)
    with comm.collective_errors():
        for name in FILMS[comm.rank :: comm.size]:
            _keep_stroke(findings, name, comm.alone)
    missing = comm.broadcast([name for name in makers if not (folder / name).exists()])
    with comm.collective_errors(), styled(), Progress() as progress:
        for done, name in enumerate(mine := missing[comm.rank :: comm.size]):
            progress.show("drawing", done / len(mine))
            with claimed(folder / name, False), staged(folder / name) as temporary, write_errors(folder / name):
                makers[name](temporary)
    if kept := len(makers) - len(missing):
        note(f"kept {kept} of the {len(makers)} pictures and pages; delete one to have it made again")
    print(f"{len(FIGURES)} figures and {len(FILMS)} films are in {folder}; {folder / PAGE} has the numbers")


def _makers(findings: Findings) -> dict[str, Callable[[Path], object]]:
    """For each file of the folder, what writes it under another name."""
    films = {f"{name}.gif": partial(_film, findings, name) for name in FILMS}
    figures = {f"{name}.png": partial(_figure, findings, name) for name in FIGURES}
    captions = {f"{name}.png": caption for name, (_, caption) in FIGURES.items()}
    pages = {PAGE: partial(validation_page, findings), "figures.md": partial(figures_page, captions, [*films])}
    return films | figures | {name: partial(_page, text) for name, text in pages.items()}


def _prepare(findings: Findings, derived: list[Path], force: bool) -> None:
    """Files made from the data are kept only beside data of this very plan, whose first file vouches for them."""
    name, first = next(iter(tables(findings.plan).items()))
    ours = is_finished(findings.path(name), first.header(findings.plan))
    try:
        taken = [path for path in [*derived, findings.path(name)] if path.exists()]
        if taken and not (ours or force):
            raise InputError(
                f"{taken[0]}: exists already, and is not from this run (is --quick the same?); add --force to "
                "replace it, or choose another folder with -o"
            )
        findings.folder.mkdir(parents=True, exist_ok=True)
        # All go first, so that a forced run that is stopped leaves nothing old to be taken for its own.
        for path in [*derived, *map(findings.path, [*tables(findings.plan), *findings.plan.sweeps()])] * force:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written ({error.strerror}); choose another -o") from None


def _complete(table: Table, plan: Plan, path: Path, force: bool, comm: Comm) -> None:
    if is_finished(path, header := table.header(plan), comm):
        tidy(path, header, comm)
        return
    with resumable(path, header, force, comm) as journal, Progress() as progress:
        table.compute(plan, journal, comm, lambda done: progress.show(path.stem, done / header.tasks))
        write_result(path, journal, comm)
    note(f"wrote {path}")


def _keep_stroke(findings: Findings, name: str, comm: Comm) -> None:
    if not (path := findings.path(name)).exists():
        case = filmed(name, findings.gait(name))
        with claimed(path, False):
            write_stroke(path, toml_of(case), run_stroke(case, comm, loads=True), comm)


def _page(text: Callable[[], str], path: Path) -> None:
    path.write_text(text(), "utf-8")


def _figure(findings: Findings, name: str, path: Path) -> None:
    save(FIGURES[name].draw(findings), path, ".png")


def _film(findings: Findings, name: str, path: Path) -> None:
    with opened(findings.path(name)) as file, write_errors(path):
        motion = Motion(file)
        write_video(frames(motion, periods=1 if findings.plan.quick else 4), frame_rate(motion), path, ".gif")
