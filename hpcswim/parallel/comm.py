"""A set of ranks that work together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from hpcswim.errors import HpcswimError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Comm:
    """An mpi4py communicator, or one process without any. All methods but `local_slice` are collective."""

    mpi: Any = None
    rank: int = 0
    size: int = 1
    ranks_on_node: int = 1  # of the whole run: they share the node's cores and memory

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @property
    def alone(self) -> "Comm":
        return Comm(ranks_on_node=self.ranks_on_node)

    def broadcast(self, value: Value) -> Value:
        return value if self.size == 1 else self.mpi.bcast(value)

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on rank 0, and an empty list elsewhere."""
        return [value] if self.size == 1 else self.mpi.gather(value) or []

    def allgather(self, value: Value) -> list[Value]:
        return [value] if self.size == 1 else self.mpi.allgather(value)

    def alltoall(self, parcels: list[Value]) -> list[Value]:
        """Sends parcel r to rank r, and returns what each rank sent here."""
        return parcels if self.size == 1 else self.mpi.alltoall(parcels)

    def allreduce(self, value: Any) -> Any:
        return sum(self.allgather(value))

    def local_slice(self, count: int, rank: int | None = None) -> slice:
        """A rank's even, contiguous part of `count` items; this rank's by default."""
        rank = self.rank if rank is None else rank
        return slice(count * rank // self.size, count * (rank + 1) // self.size)

    @contextmanager
    def split(self, groups: int) -> Iterator[tuple[int, "Comm"]]:
        """This rank's group among `groups` of nearly equal size, with its number."""
        number = self.rank * groups // self.size
        if groups == self.size:
            yield number, self.alone
        elif groups == 1:
            yield number, self
        else:
            comm = self.mpi.Split(number, self.rank)
            yield number, Comm(comm, comm.rank, comm.size, self.ranks_on_node)
            comm.Free()

    @contextmanager
    def collective_errors(self) -> Iterator[None]:
        """An expected failure on any rank is raised on all. The block must not use this comm's collectives."""
        failure = None
        try:
            yield
        except HpcswimError as error:
            failure = error
        for first in filter(None, self.allgather(failure)):
            raise first


ALONE = Comm()
