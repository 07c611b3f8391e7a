"""Calling meshio's readers so that a bad file gives a message, and a good one its group names."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import meshio
from meshio import _helpers  # meshio.read prints and exits on a bad file, so its parts are used

from elliptic_sfs.errors import InputError
from elliptic_sfs.fem.mesh import check_node_count
from elliptic_sfs.io.hdf5 import import_h5py
from elliptic_sfs.io.text import decode, located, read_bytes

GroupNames = dict[tuple[int, int], str]  # (dimension, tag) -> name

_NAME = re.compile(r'^(\d)[ \t]+(\d+)[ \t]+["\u201c]?(.*?)["\u201d]?$', re.MULTILINE)


def read_raw(path: Path) -> tuple[meshio.Mesh, GroupNames]:
    content = read_bytes(path)
    if not content.strip():
        raise InputError(f"{path}: the file is empty")
    if b"$MeshFormat" in content[:2000].replace(b"\0", b""):
        return _read_gmsh(path, content)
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


def _read_gmsh(path: Path, content: bytes) -> tuple[meshio.Mesh, GroupNames]:
    if not re.search(rb"\$MeshFormat\s+[\d.]+ 1 ", content[:2000]):
        lines = decode(content, path).split("\n")
        content = "".join(f"{line.strip()}\n" for line in lines if line.strip()).encode()
    if b"$EndElements" not in content:
        raise InputError(f"{path}: the file is cut short, or holds no elements")
    if count := re.search(rb"\$Nodes\n(?:\d+ )?(\d+)[ \d]*\n", content):
        with located(path):  # at most three in four nodes of second-order cells are dropped
            check_node_count(int(count[1]), slack=4)

    # meshio keys groups by name alone, so a line and a region of one name would lose each other.
    block = re.search(rb"(?s)\$PhysicalNames(.*?)\$EndPhysicalNames", content)
    entries = _NAME.findall(decode(block[1], path)) if block else []
    names = {(int(dimension), int(tag)): name for dimension, tag, name in entries}
    if block:
        keyed = "".join(f'{dimension} {tag} "{dimension}/{tag}"\n' for dimension, tag in names)
        content = content.replace(block[1], f"\n{len(names)}\n{keyed}".encode(), 1)

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(meshio.gmsh._gmsh41, "Mesh", _without_partial_tags),
    ):
        (copy := Path(folder) / "mesh.msh").write_bytes(content)
        return _call_reader("gmsh", copy, path), names


def _without_partial_tags(points: Any, cells: Any, **data: Any) -> meshio.Mesh:
    """meshio fails on a 4.1 file in which only some cells have a group ("Save all" in Gmsh).

    The named groups are in the cell sets as well.
    """
    tags = data["cell_data"]
    data["cell_data"] = {key: blocks for key, blocks in tags.items() if len(blocks) == len(cells)}
    return meshio.Mesh(points, cells, **data)
