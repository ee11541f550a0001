"""A counter for each queue of tasks, which all ranks increment, so that no rank is set aside to hand out work.

On one node the counters lie in shared memory. Across nodes rank 0 keeps them and answers messages, from a thread
while it computes. MPI's windows would not do there: over TCP they are missing, or wait until rank 0 calls MPI.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcswim.parallel.comm import Comm
from hpcswim.parallel.world import mpi

CLOSED = 2**40  # beyond the end of any queue
POLL_SECONDS = 1e-3


class SharedCounter:
    """The counters of one process alone."""

    def __init__(self, queues: int) -> None:
        self._counts = [0] * queues

    def draw(self, queue: int) -> int:
        """The next number of this queue, which no other rank gets. Not collective."""
        return self._fetch_and_add(queue, 1)

    def close(self) -> None:
        """Leaves the other ranks nothing to draw."""
        for queue in range(len(self._counts)):
            self._fetch_and_add(queue, CLOSED)

    def serve(self) -> None:
        """Answers the ranks that wait for this one. Calling it between computations shortens their wait."""

    def free(self) -> None:
        """Collective."""

    def _fetch_and_add(self, queue: int, amount: int) -> int:
        self._counts[queue] += amount
        return self._counts[queue] - amount


class _InSharedMemory(SharedCounter):
    def __init__(self, queues: int, window: Any, comm: Comm) -> None:
        super().__init__(queues)
        self._window = window
        window.Lock_all()
        if comm.is_root:
            zeros = np.zeros(queues, np.int64)  # MPI may read it until the flush
            window.Put(zeros, 0)
            window.Flush(0)
        comm.mpi.Barrier()

    def free(self) -> None:
        self._window.Unlock_all()
        self._window.Free()

    def _fetch_and_add(self, queue: int, amount: int) -> int:
        addend, before = np.array([amount], np.int64), np.zeros(1, np.int64)
        self._window.Fetch_and_op(addend, before, 0, queue, mpi().SUM)
        self._window.Flush(0)
        return int(before[0])


class _OnRoot(SharedCounter):
    def __init__(self, queues: int, comm: Comm) -> None:
        super().__init__(queues)
        self._channel, self._is_root = comm.mpi.Dup(), comm.is_root
        self._lock, self._done = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._serve_until_done, daemon=True)
        if comm.is_root and _threads_may_call_mpi():
            self._thread.start()

    def serve(self) -> None:
        if not self._is_root:
            return
        status, request = mpi().Status(), np.zeros(2, np.int64)
        with self._lock:
            # A probe that fails may still have fetched a message from the network, which the second then finds.
            while self._channel.Iprobe(status=status) or self._channel.Iprobe(status=status):
                self._channel.Recv(request, status.source)
                before = self._fetch_and_add(*request.tolist())
                self._channel.Send(np.array([before], np.int64), status.source)

    def free(self) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()
        self._wait_for(self._channel.Ibarrier())
        self._channel.Free()

    def _fetch_and_add(self, queue: int, amount: int) -> int:
        if self._is_root:
            with self._lock:
                return super()._fetch_and_add(queue, amount)
        before = np.zeros(1, np.int64)
        answer = self._channel.Irecv(before, 0)
        self._channel.Send(np.array([queue, amount], np.int64), 0)
        self._wait_for(answer)
        return int(before[0])

    def _wait_for(self, request: Any) -> None:
        while not request.Test():
            self.serve()
            time.sleep(POLL_SECONDS / 4)

    def _serve_until_done(self) -> None:
        while not self._done.wait(POLL_SECONDS):
            self.serve()


@contextmanager
def shared_counter(queues: int, comm: Comm) -> Iterator[SharedCounter]:
    """Collective, and the block must not raise an expected failure."""
    if comm.size == 1:
        counter = SharedCounter(queues)
    elif (window := _shared_window(8 * queues, comm)) is not None:
        counter = _InSharedMemory(queues, window, comm)
    else:
        counter = _OnRoot(queues, comm)
    yield counter
    counter.free()


def how_tasks_are_shared(comm: Comm) -> str:
    """In words, for `hpcswim check`. Collective."""
    with shared_counter(1, comm) as counter:
        if isinstance(counter, _InSharedMemory):
            return "each rank draws its next task from a counter in shared memory"
        if not isinstance(counter, _OnRoot):
            return "one rank does them all"
        if _threads_may_call_mpi():
            return "each rank asks rank 0 for its next task, and a thread there answers at once"
        return "each rank asks rank 0 for its next task, and waits for its current solve, as this MPI has no threads"


def _threads_may_call_mpi() -> bool:
    return bool(mpi().Query_thread() == mpi().THREAD_MULTIPLE)


def _shared_window(size: int, comm: Comm) -> Any:
    """None unless all ranks are on one node, and MPI has such windows. Collective."""
    if len(set(comm.allgather(mpi().Get_processor_name()))) > 1:
        return None
    try:
        window = mpi().Win.Allocate_shared(size, 8, comm=comm.mpi)
    except mpi().Exception:
        window = None
    return window if comm.allreduce(int(window is not None), "MIN") else None
