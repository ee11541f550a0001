"""A set of ranks that work together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from hpcswim.errors import HpcswimError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Team:
    """An mpi4py communicator, or one process without any. All methods but `share` are collective."""

    comm: Any = None
    rank: int = 0
    size: int = 1
    ranks_on_node: int = 1  # of the whole run: they share the node's cores and memory

    @property
    def leads(self) -> bool:
        return self.rank == 0

    @property
    def alone(self) -> "Team":
        return Team(ranks_on_node=self.ranks_on_node)

    def broadcast(self, value: Value) -> Value:
        return value if self.size == 1 else self.comm.bcast(value)

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on rank 0, and an empty list elsewhere."""
        return [value] if self.size == 1 else self.comm.gather(value) or []

    def gather_all(self, value: Value) -> list[Value]:
        return [value] if self.size == 1 else self.comm.allgather(value)

    def exchange(self, parcels: list[Value]) -> list[Value]:
        """Sends parcel r to rank r, and returns what each rank sent here."""
        return parcels if self.size == 1 else self.comm.alltoall(parcels)

    def total(self, value: Any) -> Any:
        return sum(self.gather_all(value))

    def share(self, count: int, rank: int | None = None) -> slice:
        """A rank's even, contiguous part of `count` items; this rank's by default."""
        rank = self.rank if rank is None else rank
        return slice(count * rank // self.size, count * (rank + 1) // self.size)

    @contextmanager
    def split(self, groups: int) -> Iterator[tuple[int, "Team"]]:
        """This rank's group among `groups` of nearly equal size, with its number."""
        number = self.rank * groups // self.size
        if groups == self.size:
            yield number, self.alone
        elif groups == 1:
            yield number, self
        else:
            comm = self.comm.Split(number, self.rank)
            yield number, Team(comm, comm.rank, comm.size, self.ranks_on_node)
            comm.Free()

    @contextmanager
    def together(self) -> Iterator[None]:
        """An expected failure on any rank is raised on all. The block must not use this team's collectives."""
        failure = None
        try:
            yield
        except HpcswimError as error:
            failure = error
        for first in filter(None, self.gather_all(failure)):
            raise first


ALONE = Team()
