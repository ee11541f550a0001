"""A new HDF5 file that fails cleanly. HDF5 itself does not survive a failed write: it crashes on the way out."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.storage.checksum import seal
from hpcswim.storage.output import staged, write_errors


class _Forgiving(io.FileIO):
    """Tells HDF5 that all is well, and keeps the first failure for later."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def created(path: Path) -> Iterator[h5py.File]:
    """Raises OSError if the disk cannot hold the file, with the parts that are laid out but not yet written."""
    with _Forgiving(path, "w+") as target:
        try:
            with h5py.File(target, "w") as file:
                yield file
        finally:
            if target.failure:
                raise target.failure
        try:
            getattr(os, "posix_fallocate", lambda *_: None)(target.fileno(), 0, path.stat().st_size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise


@contextmanager
def published(path: Path, comm: Comm = ALONE) -> Iterator[Path]:
    """`staged`, for a result file, which is sealed before it gets its name. Collective."""
    with staged(path, comm) as temporary:
        yield temporary
        with comm.collective_errors(), write_errors(path):
            if comm.is_root:
                seal(temporary)
