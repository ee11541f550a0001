"""A checksum after the end of a result file. On damaged bytes HDF5 may hang, crash, or give wrong numbers.

HDF5 ignores what follows its own data, and cuts it off when a user edits the file, which then opens unchecked.
"""

import os
import zlib
from pathlib import Path
from typing import BinaryIO

MARK = b"hpcswim crc32 "
SIZE = len(MARK) + 8
LARGEST = 2**30  # checking a larger file would slow every look at it


def seal(path: Path) -> None:
    if (size := path.stat().st_size) <= LARGEST:
        with path.open("r+b") as file:
            file.write(_seal_of(file, size))


def is_broken(path: Path) -> bool:
    with path.open("rb") as file:
        size = max(0, file.seek(0, os.SEEK_END) - SIZE)
        file.seek(size)
        found = file.read()
        return found.startswith(MARK) and found != _seal_of(file, size)


def _seal_of(file: BinaryIO, size: int) -> bytes:
    """Leaves the file at `size`."""
    file.seek(0)
    checksum = 0
    for start in range(0, size, 2**20):
        checksum = zlib.crc32(file.read(min(2**20, size - start)), checksum)
    return MARK + b"%08x" % checksum
