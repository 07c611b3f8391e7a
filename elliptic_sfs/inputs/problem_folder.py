"""Writing a self-contained problem folder, without overwriting anything."""

import json
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.atomic import write_atomically
from elliptic_sfs.base.csv_text import as_text, csv_text
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.layer import companions
from elliptic_sfs.inputs.schema import ProblemFile
from elliptic_sfs.inputs.sections import FileOptions, Section
from elliptic_sfs.inputs.text import listed, read_bytes
from elliptic_sfs.model.problem import Problem, Readings


def write_new_files(folder: Path, files: dict[str, str | bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    if taken := [
        name for name in files if (folder / name).exists() or (folder / name).is_symlink()
    ]:
        raise InputError(
            f"{folder} already holds {listed(taken)}; nothing was written. Choose another folder"
        )
    for name, content in files.items():
        write_atomically(folder / name, content)


def problem_files(
    problem: Problem, settings: ProblemFile, folder: Path, comment: str
) -> dict[str, str | bytes]:
    """The files of `settings`, which is in `folder`, with the readings and truth of `problem`."""
    files: dict[str, str | bytes] = {}

    def plain(value: Any) -> Any:
        """The keys that the user set. Files are copied, and referred to by their new names."""
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if not isinstance(value, Section):
            return value
        keys = {key: plain(item) for key, item in value if key in value.model_fields_set}
        if isinstance(value, FileOptions):
            path, prefix = value.path(folder), f"table{len(files) + 1}-"
            keys["file"] = prefix + path.name
            files.update({prefix + part.name: read_bytes(part) for part in companions(path)})
        return keys

    copied = (
        "name",
        "crs",
        "units",
        "mesh",
        "parameters",
        "source",
        "boundary",
        "prior",
        "solver",
        "run",
    )
    is_new = settings.crs or settings.units or (settings.mesh and settings.mesh.outline)
    keys: dict[str, Any] = {"format": 2 if is_new else settings.format} | {
        key: plain(getattr(settings, key)) for key in copied
    }
    if settings.mesh and settings.mesh.file:
        from elliptic_sfs.inputs.meshes.mesh_file import gmsh_text

        keys["mesh"], files["mesh.msh"] = {"file": "mesh.msh"}, gmsh_text(problem.flow.mesh)
    for key, readings in (("observations", problem.pressures), ("direct", problem.direct)):
        if readings is not None:
            keys[key], files[f"{key}.csv"] = _readings(f"{key}.csv", readings)
            if getattr(settings, key).per_well == "all":
                keys[key]["per_well"] = "all"
    results: dict[str, Any] = {"threshold": problem.threshold}
    if len(problem.prediction_points):
        results["predict"] = problem.prediction_points.tolist()
    if problem.truth is not None:
        results["truth"] = "truth.csv"
        files["truth.csv"] = points_csv(problem.coordinates, {"u": problem.truth})
    keys["results"] = {key: value for key, value in results.items() if value is not None}
    return files | {"problem.toml": f"# {comment}\n{_toml(keys)}"}


def points_csv(points: Floats, columns: dict[str, Floats], names: Sequence[str] = ()) -> str:
    """x, y and the columns at full precision, then any names."""
    labels = {"name": [as_text(name) for name in names]} if names else {}
    return csv_text(x=points[:, 0], y=points[:, 1], **columns, **labels)


def _readings(file: str, readings: Readings) -> tuple[dict[str, Any], str]:
    columns = {"value": readings.values}
    section: dict[str, Any] = {"file": file, "noise_sd": float(readings.noise_sd[0])}
    if np.ptp(readings.noise_sd):
        columns["noise_sd"], section["noise_sd"] = readings.noise_sd, "noise_sd"
    return section, points_csv(readings.points, columns, readings.names)


def _toml(keys: dict[str, Any]) -> str:
    lines = []
    for key, value in keys.items():
        if not value:
            continue
        if not isinstance(value, dict | list):
            lines.append(f"{key} = {_inline(value)}")
            continue
        for table in value if isinstance(value, list) else [value]:
            lines += ["", f"[[{key}]]" if isinstance(value, list) else f"[{key}]"]
            lines += [f"{name} = {_inline(item)}" for name, item in table.items()]
    return "\n".join(lines) + "\n"


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        if any(isinstance(item, dict) for item in value):
            return "[\n" + "".join(f"  {_inline(item)},\n" for item in value) + "]"
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
