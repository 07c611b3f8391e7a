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
import numpy as np
from meshio import _helpers  # meshio.read prints and exits on a bad file, so its parts are used
from meshio.gmsh import _gmsh40, _gmsh41

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.base.hdf5 import import_h5py
from elliptic_sfs.inputs.meshes.triangle import read_triangle
from elliptic_sfs.inputs.meshes.xdmf import read_xdmf
from elliptic_sfs.inputs.text import decode, located, read_bytes
from elliptic_sfs.mesh.mesh import CheckCount

GroupNames = dict[tuple[int, int], str]  # (dimension, tag) -> name

_read_elements_40, _read_elements_41 = _gmsh40._read_elements, _gmsh41._read_elements
_NAME = re.compile(r'^(\d)[ \t]+(\d+)[ \t]+["\u201c]?(.*?)["\u201d]?$', re.MULTILINE)


def read_raw(path: Path, check_count: CheckCount) -> tuple[meshio.Mesh, GroupNames]:
    content = read_bytes(path)
    if not content.strip():
        raise InputError(f"{path}: the file is empty")
    if b"$MeshFormat" in content[:2000].replace(b"\0", b""):
        return _read_gmsh(path, content, check_count)
    suffix = path.suffix.lower()
    if suffix in (".node", ".ele"):
        return read_triangle(path), {}
    if suffix in (".pvd", ".pvtu"):
        raise InputError(f"{path}: this file only lists others; name the .vtu file with the mesh")
    try:
        formats = _helpers._filetypes_from_path(path)
    except meshio.ReadError:
        fix = 'for a GIS file or a table of vertices, write outline = "..." in place of file'
        raise InputError(
            f"{path}: not a known kind of mesh file; use .msh, .xdmf, .vtu or another that "
            f"meshio reads. Or, {fix}"
        ) from None
    import_h5py()
    if formats == ["xdmf"]:
        return _call_reader("xdmf", path, path, read_xdmf), {}
    if formats == ["vtu"]:
        # DOLFINx and VTK 9 write version 2, which meshio refuses though its flat cells are alike.
        content = re.sub(rb'(<VTKFile[^>]* version=)"2\.\d"', rb'\1"1.0"', content, count=1)
        return _read_copy("vtu", content, path), {}
    for name in formats[:-1]:
        with contextlib.suppress(InputError):
            return _call_reader(name, path, path), {}
    return _call_reader(formats[-1], path, path), {}


def _call_reader(
    name: str, file: Path, shown: Path, reader: Callable[[str], meshio.Mesh] | None = None
) -> meshio.Mesh:
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            return (reader or _helpers.reader_map[name])(str(file))
    except InputError as error:
        raise InputError(f"{shown}: {error}") from None
    except Exception:  # the readers raise whatever their parsing runs into
        raise InputError(
            f"{shown}: cannot be read as a {name} mesh: it is damaged, or is another version or "
            "format. Save it again, for example as Gmsh 4.1 or 2.2 (.msh), or as .vtu"
        ) from None


def _read_copy(name: str, content: bytes, shown: Path) -> meshio.Mesh:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / "mesh").write_bytes(content)
        return _call_reader(name, copy, shown)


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

    # Gmsh calls version 4.0 "4", which meshio takes for 4.1.
    content = re.sub(rb"(\$MeshFormat\s+)4 ", rb"\g<1>4.0 ", content, count=1)
    with (
        mock.patch.object(_gmsh41, "_read_elements", _with_every_group),
        mock.patch.object(_gmsh40, "_read_elements", _with_every_group_40),
    ):
        raw = _read_copy("gmsh", content, path)
    for key in [key for key in raw.cell_data if re.fullmatch(r"\d/-?\d+", key)]:
        raw.cell_sets[key] = [np.flatnonzero(marks) for marks in raw.cell_data.pop(key)]
    return raw, names


def _with_every_group(*arguments: Any) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """meshio's reader of 4.1 elements, with a cell set "dimension/tag" for every group.

    Its own tags keep only a cell's first group, and fail if some cells have none ("Save all").
    """
    _, _, tags_of_entities, *_, groups = arguments
    for dimension, entities in enumerate(tags_of_entities or ()):
        for tags in entities.values():
            groups.update({f"{dimension}/{tag}": (tag, dimension) for tag in tags})
    cells, _, cell_sets = _read_elements_41(*arguments)
    return cells, {}, cell_sets


def _with_every_group_40(*arguments: Any) -> tuple[Any, dict[str, Any]]:
    """The same for 4.0, whose reader has no cell sets: each group is an array of marks."""
    cells, data = _read_elements_40(*arguments)
    tags_of_entities = arguments[2]
    marks: dict[str, list[Any]] = {}
    for at, (block, entity) in enumerate(zip(cells, data["gmsh:geometrical"], strict=True)):
        for tag in tags_of_entities[block.dim][entity[0]] if tags_of_entities else ():
            unmarked = [np.zeros(len(other), bool) for other in cells]
            marks.setdefault(f"{block.dim}/{tag}", unmarked)[at][:] = True
    return cells, marks
