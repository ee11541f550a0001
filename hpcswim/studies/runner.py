"""The life of every run: lock its name, resume its journal, share its tasks, and publish its result."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np

from hpcswim.errors import HpcswimError, InputError, naming
from hpcswim.parallel import signals
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.report import SILENT, Progress, counted
from hpcswim.runtime import memory
from hpcswim.storage.files import created, published
from hpcswim.storage.journal import HEADER, Header, Journal, MemoryJournal, Part
from hpcswim.storage.layout import opened, write_header
from hpcswim.storage.locks import in_turn, lock_file, locked, warn_of_missing_locks
from hpcswim.storage.output import (
    claimed,
    refuse_taken,
    remove_partial_files,
    require_shared,
    unwritable,
    write_errors,
    write_text,
)
from hpcswim.storage.resume import finished_run, journal_for, resumable, tidy
from hpcswim.studies.reading import load
from hpcswim.studies.result import Result, saved_cases
from hpcswim.studies.study import Study
from hpcswim.studies.tasks import Task, run_tasks
from hpcswim.version import __version__


class NothingToSave(InputError):
    """A run that found nothing worth a file. Its `result` says why."""

    result: Result | None = None


def run_in_memory(study: Study, comm: Comm = ALONE, progress: Progress = SILENT) -> Result:
    """Touches no file, and gives every rank the whole result. Collective."""
    journal = MemoryJournal(study.tasks, study.header)
    with _memory_measured(comm):
        study.prepare(comm, progress)
        _compute(study, journal, comm, progress)
        _finish(study, journal, comm, progress)
    return _unsaved(study, journal, comm)


def run_to_file(study: Study, output: Path, force: bool, comm: Comm = ALONE, progress: Progress = SILENT) -> str:
    """Sees to it that `output` holds the result, and returns a line that says how. Collective."""
    start, header = time.monotonic(), _header(study, comm)
    earlier = None if force else finished_run(output, header, comm)
    if earlier and not comm.broadcast(comm.is_root and is_to_be_retried(study, output)):
        tidy(output, header, comm)
        _save_cases(output, comm)
        version = "" if earlier.version == __version__ else f", as hpcswim {earlier.version} computed it"
        return f"{output} holds this very run already{version}; --force computes it again"
    with (
        signals.listening(),
        resumable(output, header, force, comm, study.inputs(), reopens=bool(earlier)) as journal,
        _memory_measured(comm),
    ):
        if earlier:
            _reopen(study, output, journal, comm)
        study.prepare(comm, progress)
        with comm.collective_errors():
            case_files = study.case_files(output) if comm.is_root else []
            for path in case_files:
                with claimed(path, force, inputs=study.inputs()):
                    pass
        _compute(study, journal, comm, progress)
        _finish(study, journal, comm, progress)
        with comm.collective_errors():
            for path in case_files:  # a stale one must not outlive a kill, and pass for this run's
                with unwritable(path):
                    path.unlink(missing_ok=True)
        _publish(study, journal, output, comm)
    first, *others = [output, *_save_cases(output, comm)]
    cases = f" and {others[0]}" if len(others) == 1 else f" and {counted(len(others), 'case')}" if others else ""
    driver = ""
    if study.holds_parts and comm.size > 1:
        driver = " (parallel HDF5)" if _writes_in_parallel(study, comm) else " (serial HDF5, from rank 0)"
    return f"wrote {first}{driver}{cases} after {time.monotonic() - start:.2f} s on {counted(comm.size, 'rank')}"


def run_part(study: Study, output: Path, force: bool, part: Part, comm: Comm, progress: Progress) -> bool:
    """One job of an array. They share a journal, and the last to finish publishes. Returns whether that has happened.

    Collective.
    """
    header = _header(study, comm)
    with signals.listening(), _joined(study, output, header, force, part, comm) as journal, _memory_measured(comm):
        if journal is None:
            return True
        try:
            require_shared(journal.folder / HEADER, comm)
            study.prepare(comm, progress)
            # Interleaved, since neighbours cost alike.
            _compute(study, journal, comm, progress, slice(part.number - 1, None, part.of))
            return _publish_if_whole(study, journal, output, comm)
        except HpcswimError:
            # The journal goes once another part has seen all the work done, this part's too, and has published.
            if comm.broadcast(journal.exists) or not finished_run(output, header, comm):
                raise
            return True


def is_to_be_retried(study: Study, output: Path) -> bool:
    """Whether the study's finished file has points that failed for want of memory. Not collective."""
    with opened(output) as file:
        return study.has_stale(file)


@contextmanager
def _memory_measured(comm: Comm) -> Iterator[None]:
    """Once for the run, and before any rank of a node has begun. Collective."""
    with memory.measured_once():
        if comm.size > 1:
            comm.allreduce(memory.free_bytes(comm.ranks_on_node), "MIN")
        yield


def _reopen(study: Study, output: Path, journal: Journal, comm: Comm) -> None:
    """Puts a finished file's results back into a journal, except for the stale ones. Collective."""
    with comm.collective_errors():
        if comm.is_root:
            with opened(output) as file, closing(journal):
                for number, result in enumerate(study.stored_results(file)):
                    if not study.is_stale(result):
                        journal.append(number, result, final=True)


def _header(study: Study, comm: Comm) -> Header:
    with comm.collective_errors(), naming(study.source):
        header = study.header() if comm.is_root else None
    return comm.broadcast(header)  # type: ignore[return-value]


def _compute(study: Study, journal: Journal, comm: Comm, progress: Progress, among: slice = slice(None)) -> None:
    """Does the tasks that the journal lacks."""
    finished = journal.load(comm, study.is_stale)
    chosen = np.arange(study.tasks)[among]
    left = chosen[~finished[chosen]]
    done = len(chosen) - len(left)
    if study.tasks and comm.is_root and not journal.empty:
        progress.note(f"resuming with {done:,} of {counted(len(chosen), study.noun)} finished")
    if study.tasks:
        what = f"computing {counted(len(chosen), study.noun)}"
        with naming(study.source):
            run_tasks(
                journal,
                left,
                study.compute,
                study.cost,
                comm,
                lambda count: progress.show(what, (done + count) / len(chosen)),
            )


def _finish(study: Study, journal: Journal, comm: Comm, progress: Progress) -> None:
    with naming(study.source), closing(journal):
        study.finish(Task(0, comm, journal, progress), journal)
    if study.failure:
        error = NothingToSave(study.failure)
        error.result = _unsaved(study, journal, comm)
        if comm.is_root:
            journal.remove()
        raise error


def _unsaved(study: Study, journal: Journal, comm: Comm) -> Result:
    study.collect(comm.allgather)
    build = partial(_image, study, journal, comm.size)
    return study.result_type(build if study.rows else BytesIO(build()), str(study.source), study.rows)


def _image(study: Study, journal: Journal, ranks: int) -> bytes:
    image = BytesIO()
    with h5py.File(image, "w") as file:
        _fill(file, study, journal, ranks, parallel=False)
    return image.getvalue()


def _publish(study: Study, journal: Journal, output: Path, comm: Comm) -> None:
    """Rank 0 lays the file out. With parallel HDF5 every rank then writes its own part. Collective."""
    parallel = _writes_in_parallel(study, comm)
    if not parallel:
        study.collect(comm.gather)
    with published(output, comm) as temporary:
        with comm.collective_errors(), write_errors(output):
            if comm.is_root:
                with created(temporary) as file:
                    _fill(file, study, journal, comm.size, parallel)
        if parallel:
            require_shared(temporary, comm)
            with (
                comm.collective_errors(),
                write_errors(output),
                h5py.File(temporary, "r+", driver="mpio", comm=comm.mpi) as file,
            ):
                study.write_part(file)


def _fill(file: h5py.File, study: Study, journal: Journal, ranks: int, parallel: bool) -> None:
    header = journal.run
    write_header(file, header.kind, header.case, ranks)
    file.attrs.update(fingerprint=header.fingerprint, driver="mpio" if parallel else "serial")
    if job := _array_job():
        file.attrs["array_job"] = job
    study.write(file, journal)
    if not parallel:
        study.write_part(file)


def _writes_in_parallel(study: Study, comm: Comm) -> bool:
    return study.holds_parts and comm.size > 1 and h5py.get_config().mpi


def _save_cases(output: Path, comm: Comm) -> list[Path]:
    """Writes those cases of a result that are not yet beside it, and returns them on rank 0. Collective."""
    with comm.collective_errors():
        cases = saved_cases(load(output), output) if comm.is_root else {}
        missing = [path for path in cases if not path.exists()]
        for path in missing:
            write_text(path, cases[path])
    return missing


@contextmanager
def _joined(
    study: Study, output: Path, header: Header, force: bool, part: Part, comm: Comm
) -> Iterator[Journal | None]:
    """The journal that the parts share, or None if the result is whole. Collective."""
    journal = None
    with ExitStack() as locks:
        with comm.collective_errors(), unwritable(output):
            if comm.is_root:
                with in_turn(output):
                    # A part that starts late, or again, must not undo what its own array has finished.
                    earlier = finished_run(output, header)
                    if not earlier or (force and not (earlier.array_job and earlier.array_job == _array_job())):
                        if not locks.enter_context(locked(output, shared=True)):
                            warn_of_missing_locks(output)
                        refuse_taken(output, force, study.inputs())
                        journal = journal_for(output, header, force)
                        journal.part = part
                        journal.create()
                        locks.enter_context(locked(journal.folder / f"part-{part.number}"))
        yield comm.broadcast(journal)


def _publish_if_whole(study: Study, journal: Journal, output: Path, comm: Comm) -> bool:
    """Collective."""
    with ExitStack() as turn:
        with comm.collective_errors(), unwritable(output):
            if may_be_whole := comm.is_root and journal.end_part():
                turn.enter_context(in_turn(output))
        if not comm.broadcast(may_be_whole):
            return False
        if not journal.load(comm, whole=True).all():
            return not comm.broadcast(journal.exists)
        _finish(study, journal, comm, SILENT)
        _publish(study, journal, output, comm)
        if comm.is_root:
            journal.remove()
            remove_partial_files(output)
            lock_file(output).unlink(missing_ok=True)
    return True


def _array_job() -> str:
    return os.environ.get("SLURM_ARRAY_JOB_ID", "")
