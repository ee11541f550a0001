"""Append-only files of checksummed records. Whatever cuts one short, the records before the cut stay whole."""

import os
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

CHECK = struct.Struct("<I")  # CRC-32 of the label and the content
LABEL = struct.Struct("<?QQ")  # whether it is a task's result, the task, and the content's size
SYNC_SECONDS = 5.0  # a record outlives its process at once, and its machine after about this long
ARRAY_TYPES = ("<f8", "<i8", "<c16", "|b1")


class Appender:
    def __init__(self, path: Path) -> None:
        self._file, self._synced = path.open("xb", buffering=0), time.monotonic()

    def append(self, final: bool, task: int, value: Any) -> None:
        content = _ENCODER.encode(value)
        labelled = LABEL.pack(final, task, len(content)) + content
        left = memoryview(CHECK.pack(zlib.crc32(labelled)) + labelled)
        while left:
            left = left[self._file.write(left) :]
        if time.monotonic() > self._synced + SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        with self._file:
            os.fsync(self._file.fileno())


def scan(path: Path) -> Iterator[tuple[bool, int, int]]:
    """Of each record up to the first damaged one: whether it is a result, its task, and where it starts."""
    with path.open("rb") as file:
        start, end = 0, os.fstat(file.fileno()).st_size
        while start + CHECK.size + LABEL.size <= end:
            (check,), label = CHECK.unpack(file.read(CHECK.size)), file.read(LABEL.size)
            final, task, size = LABEL.unpack(label)
            if size > end - start or zlib.crc32(file.read(size), zlib.crc32(label)) != check:
                return
            yield final, task, start
            start += CHECK.size + LABEL.size + size


def read(descriptor: int, start: int) -> Any:
    size = LABEL.unpack(os.pread(descriptor, LABEL.size, start + CHECK.size))[2]
    return _DECODER.decode(os.pread(descriptor, size, start + CHECK.size + LABEL.size))


def _packed(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        code = "fic".find(value.dtype.kind.replace("u", "i")) % len(ARRAY_TYPES)
        return msgspec.msgpack.Ext(
            code, msgspec.msgpack.encode([value.shape, value.astype(ARRAY_TYPES[code]).tobytes()])
        )
    return value.item()


def _unpacked(code: int, data: memoryview) -> Any:
    shape, content = msgspec.msgpack.decode(data)
    return np.frombuffer(content, ARRAY_TYPES[code]).reshape(shape).copy()


_ENCODER, _DECODER = msgspec.msgpack.Encoder(enc_hook=_packed), msgspec.msgpack.Decoder(ext_hook=_unpacked)
