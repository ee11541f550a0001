"""What a run has done so far, in a folder that survives the death of any rank at any moment.

A run is a numbered set of tasks. Each process appends the results of its tasks, and the states of those under
way, to a file of its own, so nothing is ever rewritten and no rank waits for another. A result or a state is
made of dicts, lists, text, numbers and NumPy arrays; tuples come back as lists.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import HpcswimError, InputError
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.storage import records
from hpcswim.version import __version__

HEADER = "run.json"
OWN_NAMES = re.compile(r"run\.json(\.new)?|\d{8}-[0-9a-f]{12}-[0-9a-f]{16}\.part|part-\d+\.lock")
MAX_TASKS = 10_000_000
MAX_OPEN_FILES = 200


class Unsaved(HpcswimError):
    """The journal could not be written. Unlike a failed task, this ends the run."""


class Header(msgspec.Struct, frozen=True, dict=True):
    """All that a run's values depend on. Work is only ever resumed under an equal header."""

    kind: str
    case: str  # TOML, with its defaults filled in
    tasks: int
    details: dict[str, Any] = {}  # whatever else matters, such as flags and the checksums of input files
    version: str = __version__

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()[:16]


class Journal:
    """`resume.resumable` opens one for a run, and `Journal.found` one for reading.

    `header` is the one that it was begun with, and `run` that of the run that continues it, perhaps a later version.
    """

    def __init__(self, folder: Path, header: Header) -> None:
        self.folder, self.header, self.run = folder, header, header
        self.failure: Unsaved | None = None
        self._appender: records.Appender | None = None
        self._files: list[Path] = []
        self._states: dict[int, list[tuple[int, int]]] = {}
        self._results = np.empty(0, np.int64)  # where each task's lies, as start * files + file, or -1

    @classmethod
    def found(cls, folder: Path) -> "Journal | None":
        try:
            header = msgspec.json.decode((folder / HEADER).read_bytes(), type=Header)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, msgspec.DecodeError, RecursionError):
            header = None
        if header is None or not 0 <= header.tasks <= MAX_TASKS:
            raise InputError(f"{folder / HEADER}: damaged or unreadable; run again with --force to start afresh")
        return cls(folder, header)

    def create(self) -> None:
        """Does nothing if it is there already. Whatever another run has left in the folder goes."""
        with suppress(InputError):
            if (found := Journal.found(self.folder)) and found.header.fingerprint == self.header.fingerprint:
                return
        try:
            self.remove()
            self.folder.mkdir(exist_ok=True)
            with (temporary := self.folder / f"{HEADER}.new").open("wb") as file:
                file.write(msgspec.json.encode(self.header))
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(self.folder / HEADER)
        except OSError as error:
            self.remove()
            raise InputError(f"{self.folder}: cannot be written ({error.strerror}); choose another -o") from None

    def remove(self) -> None:
        """Deletes only files that a journal writes, and the header first, so that half a journal is none."""
        for path in [self.folder / HEADER, *self.folder.glob("*")]:
            if OWN_NAMES.fullmatch(path.name):
                with suppress(OSError):
                    path.unlink()
        with suppress(OSError):
            self.folder.rmdir()

    @property
    def exists(self) -> bool:
        return (self.folder / HEADER).exists()

    @property
    def empty(self) -> bool:
        return not any(self.folder.glob("*.part"))

    def load(self, comm: Comm = ALONE, is_stale: Callable[[Any], bool] | None = None) -> Array:
        """Reads the disk, and returns for each task whether it has a result that is not stale. Collective."""
        with comm.collective_errors():
            if comm.is_root:
                self._scan()
                if is_stale and self._files:
                    self._results[[result is not None and is_stale(result) for result in self.results()]] = -1
        self._files, self._states, finished = comm.broadcast((self._files, self._states, self._results >= 0))
        return finished

    def results(self) -> Iterator[Any]:
        """Each task's result, or None, as of the last `load` and on the rank that led it. They are read one by one."""
        places = (divmod(int(place), len(self._files)) if place >= 0 else None for place in self._results)
        return self._read(places)

    def states(self, task: int) -> list[Any]:
        """What an unfinished task had saved by the last `load`, oldest first."""
        return list(self._read(iter(self._states[task]))) if task in self._states else []

    def append(self, task: int, value: Any, final: bool) -> None:
        """Not collective, so it does not raise: `failure` tells the other ranks at their next check."""
        try:
            if self.failure is None:
                self._appender = self._appender or records.Appender(self._new_file())
                self._appender.append(final, task, value)
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        appender, self._appender = self._appender, None
        try:
            if appender:
                appender.close()
        except OSError as error:
            self._fail(error)

    def _new_file(self) -> Path:
        # The count sorts later runs later; the fingerprint keeps out a dying rank of another case.
        return self.folder / f"{len(self._files):08}-{os.urandom(6).hex()}-{self.header.fingerprint}.part"

    def _fail(self, error: OSError) -> None:
        self.failure = self.failure or Unsaved(
            f"{self.folder}: could not be written ({error.strerror}); check the disk's free space, and that all "
            "nodes share this folder. The same command then resumes"
        )

    def _scan(self) -> None:
        self._files = sorted(self.folder.glob(f"*-{self.header.fingerprint}.part"))
        self._results, self._states = np.full(self.header.tasks, -1), {}
        for number, path in enumerate(self._files):
            try:
                for final, task, start in records.scan(path):
                    if task < self.header.tasks and final:
                        self._results[task] = start * len(self._files) + number
                        self._states.pop(task, None)
                    elif task < self.header.tasks and self._results[task] < 0:
                        self._states.setdefault(task, []).append((start, number))
            except OSError as error:
                raise InputError(f"{path}: cannot be read ({error.strerror}); mend that, or delete it") from None

    def _read(self, places: Iterator[tuple[int, int] | None]) -> Iterator[Any]:
        descriptors: dict[int, int] = {}
        try:
            for place in places:
                if place and place[1] not in descriptors:
                    if len(descriptors) == MAX_OPEN_FILES:
                        os.close(descriptors.popitem()[1])
                    descriptors[place[1]] = os.open(self._files[place[1]], os.O_RDONLY)
                yield place and records.read(descriptors[place[1]], place[0])
        finally:
            for descriptor in descriptors.values():
                os.close(descriptor)


class MemoryJournal(Journal):
    """For a run that writes nothing. It keeps results, on every rank, and no states."""

    def __init__(self, tasks: int, header: Callable[[], Header]) -> None:
        self.failure, self._appender, self._states = None, None, {}
        self._tasks, self._header, self._held = tasks, header, dict[int, Any]()

    @cached_property
    def run(self) -> Header:  # type: ignore[override]
        """Made only if a file is, since it takes a tenth as long as a quick stroke."""
        return self._header()

    def remove(self) -> None:
        pass

    @property
    def empty(self) -> bool:
        return not self._held

    def load(self, comm: Comm = ALONE, is_stale: Callable[[Any], bool] | None = None) -> Array:
        self._held = {task: result for part in comm.allgather(self._held) for task, result in part.items()}
        return np.array([task in self._held for task in range(self._tasks)], bool)

    def results(self) -> Iterator[Any]:
        return map(self._held.get, range(self._tasks))

    def append(self, task: int, value: Any, final: bool) -> None:
        if final:
            self._held[task] = value
