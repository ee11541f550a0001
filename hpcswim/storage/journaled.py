"""From a journal to its result file: on disk for a finished run, and in memory for a look at an unfinished one."""

from pathlib import Path

import h5py

from hpcswim.errors import InputError
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.storage.creation import created, published
from hpcswim.storage.journal import Journal
from hpcswim.storage.kinds import KINDS, module_of
from hpcswim.storage.layout import write_header
from hpcswim.storage.output import beside, write_errors


def write_result(path: Path, journal: Journal, comm: Comm = ALONE, ranks: int | None = None) -> None:
    """Rank 0 writes it, through the `fill` of the kind's module. Collective."""
    with published(path, comm) as temporary, comm.collective_errors(), write_errors(path):
        if comm.is_root:
            with created(temporary) as file:
                _fill(file, journal, ranks or comm.size)


def preview(path: Path) -> h5py.File | None:
    """The file of an unfinished run as it would be now, if there is such a run."""
    if not (journal := Journal.found(beside(path, "journal"))):
        return None
    kind = journal.header.kind
    if kind not in KINDS or not hasattr(module_of(kind), "fill"):
        raise Unfinished(f"{path}: this run is not finished; if it is not running, the same command resumes it")
    journal.load()
    file = h5py.File(f"{path} (unfinished)", "w", driver="core", backing_store=False)
    file.attrs["unfinished"] = 1
    _fill(file, journal, ranks=0)
    return file


class Unfinished(InputError):
    """An unfinished run that has nothing to show yet."""


def _fill(file: h5py.File, journal: Journal, ranks: int) -> None:
    header = journal.header
    write_header(file, header.kind, header.case, ranks)
    file.attrs["fingerprint"] = header.fingerprint
    module_of(header.kind).fill(file, journal)
