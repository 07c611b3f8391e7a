"""A NetCDF-4 file as nested dictionaries, with a version and a checksum.

It uses h5netcdf directly, since importing xarray would add half a second to every run.
"""

import hashlib
import io
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.base.hdf5 import import_h5py

FORMAT = 1
_CONTENT = b"elliptic-sfs result"


class Variable(NamedTuple):
    """In the order in which xarray takes them."""

    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: dict[str, Any]


def encode(variables: dict[str, Variable], details: dict[str, Any]) -> bytes:
    """The file's bytes. A name such as "posterior/u" puts a variable in a group.

    It is built in memory: HDF5 does not recover from a full disk, and its locks fail on some
    cluster file systems.
    """
    import_h5py()
    import h5netcdf

    text = json.dumps(details, default=lambda value: value.tolist()).encode()
    arrays = {path: variable.values for path, variable in variables.items()}
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        # Text of fixed length: HDF5 can loop for ever on damaged text of variable length.
        file.attrs.update(
            content=np.bytes_(_CONTENT),
            format=FORMAT,
            details=np.bytes_(text),
            checksum=np.bytes_(_checksum(arrays, text)),
        )
        for path, (dimensions, values, attributes) in variables.items():
            folder, _, name = path.rpartition("/")
            if folder and folder not in file.groups:
                file.create_group(folder)
            group = file[folder] if folder else file
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in group.dimensions:
                    group.dimensions[dimension] = size
            group.create_variable(name, dimensions, data=values).attrs.update(attributes)
    return buffer.getvalue()


def read(path: Path) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """The arrays and details that `encode` was given."""
    import_h5py()
    import h5py

    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    arrays = {}
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            _check_format(path, file.attrs)
            text, checksum = file.attrs["details"], file.attrs["checksum"]
            names: list[str] = []
            file.visit(names.append)
            for name in names:
                if isinstance(file[name], h5py.Dataset) and not _is_dimension(file[name]):
                    arrays[name] = file[name][...]
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage with many kinds of exception
        raise InputError(f"{path}: is damaged, or is not a NetCDF-4 file.") from error
    if checksum != _checksum(arrays, text):
        raise InputError(f"{path}: is damaged or was edited: its checksum does not match.")
    return arrays, json.loads(text)


def _check_format(path: Path, attributes: Any) -> None:
    if not np.array_equal(attributes.get("content"), _CONTENT):
        raise InputError(f"{path}: is not a result of elliptic-sfs.")
    if attributes["format"] > FORMAT:
        raise InputError(
            f"{path}: has format {attributes['format']}, and this version of elliptic-sfs reads "
            f"up to format {FORMAT}. Install a newer version."
        )


def _is_dimension(dataset: Any) -> bool:
    """NetCDF stores a dimension without coordinates as an empty data set with this label."""
    return "not a netCDF variable" in str(dataset.attrs.get("NAME", ""))


def _checksum(arrays: dict[str, NDArray[Any]], text: bytes) -> bytes:
    digest = hashlib.sha256(text)
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].shape}".encode())
        digest.update(np.ascontiguousarray(arrays[name], "<f8").tobytes())
    return digest.hexdigest().encode()
