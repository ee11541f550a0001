"""SIGTERM and SIGUSR1 as requests to save the work and stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hpcswim.errors import HpcswimError

SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
_received: list[str] = []


class Stopped(HpcswimError):
    exit_code = 75  # EX_TEMPFAIL, on which a job script requeues


@contextmanager
def listening() -> Iterator[None]:
    """Within the block these signals are only noted, for `requested`."""
    heard = SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(each, lambda number, _: _received.append(signal.Signals(number).name)) for each in heard]
    try:
        yield
    finally:
        for each, handler in zip(heard, before, strict=True):
            signal.signal(each, handler or signal.SIG_DFL)


def requested() -> Stopped | None:
    if not _received:
        return None
    return Stopped(f"stopped by {_received[0]}; the work so far is saved, and the same command resumes it")
