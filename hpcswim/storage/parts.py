"""One run as a job array: its parts share a journal, and the last to finish writes the result."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hpcswim.errors import HpcswimError
from hpcswim.parallel import signals
from hpcswim.parallel.comm import Comm
from hpcswim.storage.journal import Header, Journal
from hpcswim.storage.journaled import write_result
from hpcswim.storage.output import Busy, beside, locked, refuse_taken, unwritable
from hpcswim.storage.resume import begin, is_finished


def run_part(
    path: Path, header: Header, part: int, replace: bool, comm: Comm, source: Path, work: Callable[[Journal], None]
) -> bool:
    """Does one part's `work`, and returns whether the whole result is now written. Collective."""
    journal, finished = Journal(beside(path, "journal"), header), False
    with signals.listening(), ExitStack() as stack:
        with comm.collective_errors(), unwritable(path):
            if comm.is_root:
                with _turn(path):
                    if not (finished := is_finished(path, header)):
                        stack.enter_context(locked(path, shared=True))
                        refuse_taken(path, replace, (source,))
                        begin(journal, replace)
                        stack.enter_context(locked(journal.folder / f"part-{part}"))
        if comm.broadcast(finished):
            return True
        try:
            work(journal)
        except HpcswimError:  # the journal goes once another part has seen all the work, this part's too
            if not is_finished(path, header, comm):
                raise
        with comm.collective_errors(), unwritable(path):
            if comm.is_root:
                with _turn(path):
                    if not (finished := is_finished(path, header)) and (finished := bool(journal.load().all())):
                        write_result(path, journal, ranks=comm.size)
                        journal.remove()
                        beside(path, "lock").unlink(missing_ok=True)
    return comm.broadcast(finished)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Waits until no other part is opening the journal or writing the result."""
    while True:
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(beside(path, "turn")))
            except Busy:
                time.sleep(0.1)
                continue
            yield
            return
