"""What a kind of run must say about itself. The runner does all the rest."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import h5py
from msgspec.structs import replace

from hpcswim.case.load import Raw, toml_of, validate
from hpcswim.case.schema import Case
from hpcswim.errors import InputError
from hpcswim.parallel.comm import Comm
from hpcswim.parallel.schedule import TaskCost
from hpcswim.report import Progress
from hpcswim.storage.journal import Header, Journal
from hpcswim.storage.layout import Row
from hpcswim.studies.result import Result
from hpcswim.studies.tasks import Task

Gather = Callable[[Any], list[Any]]  # a communicator's `gather` or `allgather`


class Workload(NamedTuple):
    """What a job is to compute, for the cost model: so many strokes like those of the sample."""

    sample: list[Case]
    strokes: int = 1


class Unfinished(InputError):
    """An unfinished run that has nothing to show yet."""


class Study:
    """The runner calls `prepare`, then `compute` for each of the `tasks`, then `finish`, and then `write`.

    Making a study only checks its case, on one rank. A study needs `kind`, `result_type`, `write`, and either
    `compute` or `finish`; the rest have defaults.
    """

    kind: ClassVar[str]
    result_type: ClassVar[type[Result]]
    ending: ClassVar[str] = ""  # of the result's default name
    noun: ClassVar[str] = "task"  # what progress calls a task
    member: ClassVar[str | None] = None  # the key that tells its rows apart, if it has several for a sweep's point

    holds_parts = False  # whether every rank has data of its own for `write_part`
    tasks = 0  # independent pieces of work, which the ranks share and the journal keeps
    rows: list[Row] | None = None  # set by `finish` to put off building the file until it is asked for
    failure: str | None = None  # set by `finish` if there is nothing worth a file

    def __init__(self, raw: Raw, source: Path) -> None:
        self.source, self.case = source, validate(raw, str(source))

    def header(self) -> Header:
        """All that the values depend on, which decides whether earlier work is resumed. On rank 0."""
        return Header(self.kind, toml_of(replace(self.case, slurm=None)), max(1, self.tasks), self.details())

    def details(self) -> dict[str, Any]:
        """What matters besides the case, such as options and the checksums of input files."""
        return {}

    def inputs(self) -> list[Path]:
        """Files that no output may replace."""
        return [self.source]

    def prepare(self, comm: Comm, progress: Progress) -> None:
        """Work that is done again at every start, before any file is touched. Collective."""

    def case_files(self, output: Path) -> list[Path]:
        """The cases that will be saved beside the result, so that a taken name is refused early. On rank 0."""
        return []

    def cost(self, number: int) -> TaskCost:
        return TaskCost()

    def compute(self, task: Task) -> Any:
        """One task's result, made of dicts, lists, text, numbers and arrays. Collective over `task.comm`."""
        raise NotImplementedError

    def is_stale(self, result: Any) -> bool:
        """Whether a task's result from an earlier run must be computed again."""
        return False

    def has_stale(self, file: h5py.File) -> bool:
        """Whether this finished file of the study holds such a result."""
        return False

    def stored_results(self, file: h5py.File) -> Iterator[Any]:
        """Each task's result, from a finished file that `has_stale`."""
        raise NotImplementedError

    def finish(self, task: Task, journal: Journal) -> None:
        """What all ranks do together after the tasks. Collective.

        Rank 0 finds the tasks' results in `journal`. A study without tasks may save its states through `task`.
        """

    def collect(self, gather: Gather) -> None:
        """Brings all ranks' parts to those that will write, where there is no parallel HDF5. Collective."""

    def write(self, file: h5py.File, journal: Journal) -> None:
        """Fills the result file, whose header is there already. On one rank."""
        raise NotImplementedError

    def write_part(self, file: h5py.File) -> None:
        """Writes this rank's data into datasets that `write` has laid out."""

    @classmethod
    def preview(cls, file: h5py.File, journal: Journal) -> None:
        """Like `write`, for a run that is not over."""
        raise Unfinished("this run is not finished; if it is not running, the same command resumes it")

    def point(self, task: Task) -> Row | list[Row]:
        """The whole study as one task of a sweep: its row, or one for each `member`. Collective over `task.comm`."""
        raise InputError(f"a {self.kind} cannot be swept")

    def point_cost(self, ranks: int, free: float) -> TaskCost:
        """Of `point`, among `ranks` ranks that have `free` bytes each."""
        return TaskCost()

    def command(self) -> list[str]:
        """The subcommand that runs it, with its own options."""
        return ["run"]

    def workload(self) -> Workload:
        """For `submit`. It refuses what would fail in the job, as far as that can be told without solving."""
        return Workload([self.case])
