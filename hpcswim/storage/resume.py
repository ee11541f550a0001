"""A run that can be stopped and picked up again: its journal lies beside its result until that is whole."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcswim.errors import InputError
from hpcswim.parallel import signals
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.storage.journal import Header, Journal
from hpcswim.storage.layout import opened
from hpcswim.storage.output import beside, claimed


@contextmanager
def resumable(
    path: Path, header: Header, replace: bool, comm: Comm = ALONE, inputs: tuple[Path, ...] = ()
) -> Iterator[Journal]:
    """Claims `path`, and opens the journal beside it: that of an earlier run with this header, or a new one.

    The block writes the result. If it succeeds the journal is removed. Collective.
    """
    journal = Journal(beside(path, "journal"), header)
    with signals.listening(), claimed(path, replace, comm, inputs):
        with comm.collective_errors():
            if comm.is_root:
                begin(journal, replace)
        try:
            yield journal
        except BaseException:
            if comm.is_root and journal.empty:
                journal.remove()
            raise
        if comm.is_root:
            journal.remove()


def begin(journal: Journal, replace: bool) -> None:
    """Creates the journal, unless it is there already."""
    if not continues(journal, replace):
        try:
            journal.remove()
            journal.create()
        except OSError as error:
            journal.remove()
            raise InputError(f"{journal.folder}: cannot be written ({error.strerror}); choose another -o") from None


def continues(journal: Journal, replace: bool) -> bool:
    """Whether an earlier run began this journal. Refuses to give up another run's work, or anything else."""
    folder = journal.folder
    ours = (".part", ".json", ".new", ".lock")
    if folder.is_file() or any(entry.suffix not in ours for entry in folder.glob("[!.]*")):
        raise InputError(f"{folder}: in the way of this run's journal; move it, or choose another name with -o")
    try:
        earlier = Journal.found(folder)
    except InputError:
        if replace:
            return False
        raise
    if earlier and earlier.header.fingerprint == journal.header.fingerprint:
        return True
    if earlier and not earlier.empty and not replace:
        same = earlier.header.version == journal.header.version
        raise InputError(
            f"{folder}: holds an unfinished run of {'another case' if same else 'another version of hpcswim'}; "
            "finish that, add --force to discard it, or choose another name with -o"
        )
    return False


def tidy(path: Path, header: Header, comm: Comm = ALONE) -> None:
    """Removes what a run left if it was killed just after it had written its result. Collective."""
    with comm.collective_errors(), suppress(InputError):
        if comm.is_root:
            with claimed(path, replace=True):
                journal = Journal(beside(path, "journal"), header)
                continues(journal, replace=False)  # which refuses if the folder holds anything else
                journal.remove()


def is_finished(path: Path, header: Header, comm: Comm = ALONE) -> bool:
    """Whether `path` is already the result of this very run. Collective."""
    same = False
    with suppress(InputError, OSError):
        if comm.is_root and path.is_file():
            with opened(path) as file:
                same = file.attrs.get("fingerprint") == header.fingerprint
    return comm.broadcast(same)
