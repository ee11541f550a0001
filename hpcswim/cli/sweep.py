"""Running and showing a sweep."""

import re
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py

from hpcswim.case.load import Raw
from hpcswim.case.sweep import Sweep
from hpcswim.cli.progress import Progress
from hpcswim.cli.report import counted, note, print_json, print_table
from hpcswim.errors import ComputationError, InputError
from hpcswim.parallel.comm import Comm
from hpcswim.storage.grid import grid_rows, read_axes
from hpcswim.storage.journal import Header, Journal
from hpcswim.storage.journaled import write_result
from hpcswim.storage.layout import Row, opened
from hpcswim.storage.parts import run_part
from hpcswim.storage.resume import is_finished, resumable, tidy
from hpcswim.studies.sweep.study import swim_all

COLUMNS = ("distance", "pitch_deg", "work", "efficiency", "order", "steps")
BEST = {"distance": "furthest", "efficiency": "most efficient"}
SHORT_TABLE = 50  # a run prints no longer one; 'show' does


def run(raw: Raw, source: Path, output: Path, force: bool, as_json: bool, comm: Comm) -> None:
    sweep = Sweep(raw, str(source))
    outcome = complete("sweep", sweep, source, output, force, comm)
    report(output, source, None if as_json else partial(show, table=len(sweep) <= SHORT_TABLE), outcome, comm)


def run_one_part(raw: Raw, source: Path, output: Path, force: bool, which: str, comm: Comm) -> None:
    found = re.fullmatch(r"([0-9]{1,7})/([0-9]{1,7})", which)
    part, parts = map(int, found.groups()) if found else (0, 0)
    if not 0 < part <= parts:
        raise InputError(f"--part {which}: write it as K/N with K from 1 to N, such as 3/10")
    if "sweep" not in raw:
        raise InputError(f"{source}: only a [sweep] can be done in parts; leave out --part")
    sweep = Sweep(raw, str(source))
    among = slice(part - 1, None, parts)  # interleaved, since neighbours cost alike
    header = header_of("sweep", sweep)
    whole = run_part(output, header, part, force, comm, source, lambda journal: swim(sweep, journal, comm, among))
    note(f"part {part} of {parts} is done; " + (f"{output} is whole" if whole else f"the last one writes {output}"))


def header_of(kind: str, sweep: Sweep) -> Header:
    return Header(kind, sweep.toml(), len(sweep), {"axes": sweep.axes})


def complete(kind: str, sweep: Sweep, source: Path, output: Path, force: bool, comm: Comm) -> str:
    """Sees to it that `output` holds all points, and says how. Collective."""
    start, header = time.monotonic(), header_of(kind, sweep)
    if not force and is_finished(output, header, comm):
        tidy(output, header, comm)
        return f"{output} holds this very run already; --force computes it again"
    with resumable(output, header, force, comm, inputs=(source,)) as journal:
        swim(sweep, journal, comm)
        write_result(output, journal, comm)
    return f"wrote {output} after {time.monotonic() - start:.2f} s on {counted(comm.size, 'rank')}"


def report(output: Path, source: Path, show: Callable[[h5py.File], None] | None, outcome: str, comm: Comm) -> None:
    """Prints a finished grid, as JSON without `show`, and fails if none of its points succeeded. Collective."""
    with comm.collective_errors():
        if comm.is_root:
            with opened(output) as file:
                if show:
                    show(file)
                    print(outcome)
                else:
                    print_json(grid_rows(file))
                if not any(row["status"] == "ok" for row in grid_rows(file)):
                    first = next(grid_rows(file))["status"]
                    raise ComputationError(f"{source}: no point succeeded; at the first, {first}")


def swim(sweep: Sweep, journal: Journal, comm: Comm, among: slice = slice(None)) -> None:
    count = len(range(len(sweep))[among])
    if not comm.broadcast(comm.is_root and journal.empty):
        note(f"resuming with {journal.load(comm)[among].sum():,} of {counted(count, 'point')} finished")
    with Progress() as progress:
        what, rungs = f"swimming {counted(count, 'point')}", journal.header.kind == "convergence"
        swim_all(sweep, journal, comm, lambda done: progress.show(what, done / count), among, rungs)


def show(file: h5py.File, table: bool = True) -> None:
    keys, statuses, best = list(read_axes(file)), Counter[str](), dict[str, Row]()
    first: dict[str, Row] = {}
    if table:
        print_table(lambda: grid_rows(file), [*keys, *(name for name in COLUMNS if name in file), "status"])
    for row in grid_rows(file):
        outcomes = ["ok" if row["status"] == "ok" else "overlapped" if "overlap" in row["status"] else "failed"]
        for outcome in [*outcomes, *(re.sub(r"\d[\d.e+-]*", "#", warning) for warning in row.get("warnings", ()))]:
            statuses[outcome] += 1
            first.setdefault(outcome, row)
        best |= {name: row for name in BEST if name in row and (name not in best or row[name] > best[name][name])}
    pending = file["status"].size - sum(statuses[outcome] for outcome in ("ok", "overlapped", "failed"))
    counts = {name: statuses[name] for name in ("ok", "overlapped", "failed")} | {"still to do": pending}
    listed = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count or name == "ok")
    print(f"{counted(file['status'].size, 'point')}: {listed}")
    for name, row in best.items():
        figures = f"distance {row['distance']:.6g}, efficiency {row['efficiency']:.3%}"
        print(f"  {BEST[name]:<16}{_place(row, keys)}: {figures}")
    if "failed" in first:
        print(f"  {'first failure':<16}{_place(first['failed'], keys)}: {first['failed']['status']}")
    for kind in (kind for kind in first if kind not in counts):
        row, start = first[kind], kind.partition("#")[0]
        warning = next(warning for warning in row["warnings"] if warning.startswith(start))
        note(f"warning for {counted(statuses[kind], 'point')}, the first at {_place(row, keys)}: {warning}")


def _place(row: Row, keys: list[str]) -> str:
    return ", ".join(
        f"{key} = {row[key]:.6g}" if isinstance(row[key], float) else f"{key} = {row[key]}" for key in keys
    )
