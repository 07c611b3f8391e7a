"""Calling meshio's readers so that a bad file gives a message, and a good one its group names."""

import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import meshio
from meshio import _helpers  # meshio.read prints and exits on a bad file, so its parts are used
from meshio.gmsh._gmsh41 import _read_elements

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.base.hdf5 import import_h5py
from elliptic_sfs.inputs.text import decode, located, read_bytes

GroupNames = dict[tuple[int, int], str]  # (dimension, tag) -> name
CheckCount = Callable[[int], None]  # refuses too many nodes

_NAME = re.compile(r'^(\d)[ \t]+(\d+)[ \t]+["\u201c]?(.*?)["\u201d]?$', re.MULTILINE)


def read_raw(path: Path, check_count: CheckCount) -> tuple[meshio.Mesh, GroupNames]:
    content = read_bytes(path)
    if not content.strip():
        raise InputError(f"{path}: the file is empty")
    if b"$MeshFormat" in content[:2000].replace(b"\0", b""):
        return _read_gmsh(path, content, check_count)
    try:
        formats = _helpers._filetypes_from_path(path)
    except meshio.ReadError:
        raise InputError(
            f"{path}: not a known kind of mesh file; use .msh, .xdmf, .vtu or another that "
            "meshio reads"
        ) from None
    import_h5py()
    for name in formats[:-1]:
        with contextlib.suppress(InputError):
            return _call_reader(name, path, path), {}
    return _call_reader(formats[-1], path, path), {}


def _call_reader(name: str, file: Path, shown: Path) -> meshio.Mesh:
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            return _helpers.reader_map[name](str(file))
    except Exception as error:  # the readers raise whatever their parsing runs into
        detail = " ".join(str(error).split())[:200] or "it is damaged, or in another format"
        raise InputError(f"{shown}: cannot be read as a {name} mesh: {detail}") from None


def _read_gmsh(
    path: Path, content: bytes, check_count: CheckCount
) -> tuple[meshio.Mesh, GroupNames]:
    if not re.search(rb"\$MeshFormat\s+[\d.]+ 1 ", content[:2000]):
        lines = decode(content, path).split("\n")
        content = "".join(f"{line.strip()}\n" for line in lines if line.strip()).encode()
    if b"$EndElements" not in content:
        raise InputError(f"{path}: the file is cut short, or holds no elements")
    if count := re.search(rb"\$Nodes\n(?:\d+ )?(\d+)[ \d]*\n", content):
        # Refuse before the slow parsing, if even the corners of cubic cells would be too many.
        with located(path):
            try:
                check_count(int(count[1]) // 9)
            except InputError:
                check_count(int(count[1]))

    # meshio keys groups by name, so a line and a region of one name would lose each other.
    names = {}
    if block := re.search(rb"(?s)\$PhysicalNames(.*?)\$EndPhysicalNames\s*", content):
        for dimension, tag, name in _NAME.findall(decode(block[1], path)):
            names[int(dimension), int(tag)] = name
        content = content.replace(block[0], b"", 1)

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(meshio.gmsh._gmsh41, "_read_elements", _with_every_group),
    ):
        (copy := Path(folder) / "mesh.msh").write_bytes(content)
        return _call_reader("gmsh", copy, path), names


def _with_every_group(*arguments: Any) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """meshio's reader of 4.1 elements, with a cell set "dimension/tag" for every group.

    Its own tags keep only a cell's first group, and fail if some cells have none ("Save all").
    """
    _, _, tags_of_entities, *_, groups = arguments
    for dimension, entities in enumerate(tags_of_entities or ()):
        for tags in entities.values():
            groups.update({f"{dimension}/{tag}": (tag, dimension) for tag in tags})
    cells, _, cell_sets = _read_elements(*arguments)
    return cells, {}, cell_sets
