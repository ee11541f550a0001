"""What all result files share: their header, the units of their figures, and labelled datasets."""

import errno
import json
import platform
import sys
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py

from hpcswim.errors import InputError
from hpcswim.parallel.world import mpi_library
from hpcswim.storage.checksum import is_broken
from hpcswim.version import __version__

FORMAT_VERSION = 1
Row = dict[str, Any]  # one stroke's figures, as --json prints them

# Figures that are not listed are pure numbers. l is the body's length, T the period and mu the viscosity.
UNITS = {
    "distance": "l",
    "distance_error": "l",
    "pitch_deg": "degree",
    "head_tail_pitch_deg": "degree",
    "turn_deg": "degree",
    "work": "mu l^3 / T",
    "work_error": "mu l^3 / T",
    "f_parallel": "mu",
    "amplitude": "l",
    "wavenumber": "1 / l",
    "speed_m_per_s": "m / s",
    "power_w": "W",
    "seconds": "s",
}


def write_header(file: h5py.File, kind: str, case: str, ranks: int) -> None:
    """`case` is TOML, with its defaults filled in."""
    file.attrs.update(format="hpcswim", format_version=FORMAT_VERSION, kind=kind, case=case, ranks=ranks)
    file.attrs.update(software=json.dumps(software()), created=datetime.now(UTC).isoformat(timespec="seconds"))


def software() -> dict[str, str]:
    """The versions of what this process has loaded."""
    versions = {"hpcswim": __version__, "python": platform.python_version(), "hdf5": h5py.version.hdf5_version}
    for name in ("numpy", "scipy", "numba", "h5py", "mpi4py", "petsc4py"):
        if name in sys.modules:
            versions[name] = sys.modules[name].__version__
    if "mpi4py.MPI" in sys.modules and (library := mpi_library()):
        versions["mpi"] = library
    return versions


def add_scale(group: h5py.Group, name: str, values: Any, units: str = "1") -> h5py.Dataset:
    scale = add_dataset(group, name, units, data=values)
    scale.make_scale(name)
    return scale


def add_dataset(
    group: h5py.Group, name: str, units: str, scales: Sequence[h5py.Dataset] = (), data: Any = None, **options: Any
) -> h5py.Dataset:
    """Without `data`, an empty dataset of floats as large as its scales. `options` go to h5py."""
    shape = {"shape": [len(scale) for scale in scales], "dtype": "f8"} if data is None else {"data": data}
    dataset = group.create_dataset(name, **shape | options)
    dataset.attrs["units"] = units
    for dimension, scale in zip(dataset.dims, scales, strict=False):
        dimension.attach_scale(scale)
        dimension.label = scale.name.rpartition("/")[2]
    return dataset


def write_row(group: h5py.Group, row: Row) -> None:
    """Numbers become scalar datasets, and the rest attributes."""
    group.attrs["names"] = list(row)
    for name, value in row.items():
        if isinstance(value, str | list):
            group.attrs[name] = value
        else:
            add_dataset(group, name, UNITS.get(name, "1"), data=value)


def read_row(group: h5py.Group) -> Row:
    values = {name: group[name][()] if name in group else group.attrs[name] for name in group.attrs["names"]}
    return {name: value if isinstance(value, str) else value.tolist() for name, value in values.items()}


def stored_case(file: h5py.File) -> dict[str, Any]:
    return tomllib.loads(file.attrs["case"])


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """A result file for reading. Damage that shows within the block is reported as such.

    An unfinished run gives its file as it would be now, with the attribute `unfinished`.
    """
    try:
        with _file_of(path) as file:
            if str(file.attrs.get("format")) != "hpcswim":
                raise InputError(f"{path}: an HDF5 file, but not a result of hpcswim")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path}: has format {version}, from a later hpcswim; upgrade to read it")
            yield file
    except (OSError, KeyError, tomllib.TOMLDecodeError) as error:
        if getattr(error, "errno", None) in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT):
            raise  # from printing, not from reading
        reason = str(error).strip("'\"").splitlines()[0][:100]
        raise InputError(f"{path}: damaged or unreadable ({reason}); run its case again") from None


def _file_of(path: Path) -> h5py.File:
    if path.name and not path.exists():
        from hpcswim.storage.journaled import preview

        if (file := preview(path)) is not None:
            return file
    if not path.is_file():
        raise InputError(f"{path}: no such file; give the .h5 file that 'hpcswim run' wrote")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: not a result of hpcswim; give the .h5 file that 'hpcswim run' wrote")
    if is_broken(path):
        raise OSError("its checksum does not match")
    return h5py.File(path, "r")
