"""Writing a self-contained problem folder, without overwriting anything."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.atomic import write_atomically
from elliptic_sfs.base.csv_text import as_text, csv_text
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Schedule
from elliptic_sfs.inputs.gis.layer import companions
from elliptic_sfs.inputs.pumping.writer import CAMPAIGN_KEYS, campaign_files
from elliptic_sfs.inputs.readings import read_measurements
from elliptic_sfs.inputs.schema import ProblemFile, PumpingSection, ReadingsSection
from elliptic_sfs.inputs.sections import FileOptions, Section
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.header import Column
from elliptic_sfs.inputs.tables.quantities import FIELD, HEAD
from elliptic_sfs.inputs.tables.repeats import moments_of
from elliptic_sfs.inputs.text import listed, read_bytes
from elliptic_sfs.inputs.uncertain import ErrorKeys, Uncertain
from elliptic_sfs.model.problem import Problem, Readings

# Every key but those that are written anew, so that a new section is never lost.
_COPIED = [
    key
    for key in ProblemFile.model_fields
    if key not in ("format", "observations", "tests", "direct", "results")
]


def require_unused(folder: Path, names: Iterable[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already holds {listed(taken)}; nothing was written. Choose another folder"
        )


def write_new_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    require_unused(folder, files)
    for name, content in files.items():
        write_atomically(folder / name, content)


def unused_paths(folder: Path, stem: str, *suffixes: str) -> list[Path]:
    """Names of which none is taken: with `stem`, or else stem-2, stem-3 and so on."""
    stems = (stem + f"-{number}" * (number > 1) for number in count(1))
    choices = ([folder / (each + suffix) for suffix in suffixes] for each in stems)
    return next(paths for paths in choices if not any(map(os.path.lexists, paths)))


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

    is_new = settings.crs or problem.units or (settings.mesh and settings.mesh.outline)
    keys: dict[str, Any] = {"format": 2 if is_new or settings.tests else settings.format} | {
        key: plain(getattr(settings, key)) for key in _COPIED
    }
    if problem.units and not settings.units:  # the tables of tests settled them
        keys["units"] = asdict(problem.units)
    if settings.mesh and settings.mesh.file:
        from elliptic_sfs.inputs.meshes.mesh_file import gmsh_text

        keys["mesh"], files["mesh.msh"] = {"file": "mesh.msh"}, gmsh_text(problem.flow.mesh)
    if problem.inflows:
        gauged = (entry["inflow"] for entry in keys["boundary"] if "inflow" in entry)
        for inflow, value in zip(gauged, problem.inflows.values.tolist(), strict=True):
            inflow["value"] = value
    site = Site(folder, problem.crs, problem.units)
    for key, column in (("observations", HEAD), ("direct", FIELD)):
        if section := getattr(settings, key):
            readings = problem.readings[key]
            labels = _labels(site, section, column, readings)
            keys[key], files[f"{key}.csv"] = _readings(f"{key}.csv", section, readings, labels)
    if settings.tests:
        keys["tests"], tables = _tests(problem, settings.tests)
        files |= tables
    results: dict[str, Any] = {"threshold": problem.threshold}
    if len(problem.prediction_points):
        results["predict"] = problem.prediction_points.tolist()
    if problem.truth is not None:
        results["truth"] = "truth.csv"
        files["truth.csv"] = points_csv(problem.coordinates, {"u": problem.truth})
    keys["results"] = {key: value for key, value in results.items() if value is not None}
    return files | {"problem.toml": f"# {comment}\n{_toml(keys)}"}


def points_csv(points: Floats, columns: dict[str, Any], names: Sequence[str] = ()) -> str:
    """x, y and the columns at full precision, then any names."""
    labels = {"name": [as_text(name) for name in names]} if names else {}
    return csv_text(x=points[:, 0], y=points[:, 1], **columns, **labels)


def _error_keys(section: ErrorKeys, *more: str) -> dict[str, Any]:
    """Those that the user set, but for a known noise sd, which goes by the readings."""
    wanted = {*ErrorKeys.model_fields, *more}
    wanted -= set() if isinstance(section.noise_sd, Uncertain) else {"noise_sd"}
    return section.model_dump(include=wanted, exclude_unset=True, warnings=False)


def _labels(
    site: Site, section: ReadingsSection, column: Column, readings: Readings
) -> dict[str, list[str]]:
    """The dates and groups that the errors go by. A problem keeps only numbers for them."""
    if not (section.shared or section.correlated):
        return {}
    table, labels = read_measurements(site, section, column), {}
    distances = KDTree(readings.points).query(table.points)[0]  # rows outside the mesh are gone
    table = table.only(np.sort(np.argsort(distances, kind="stable")[: len(readings.values)]))
    if section.correlated or (section.shared and section.shared.by.strip().lower() == "date"):
        labels["date"] = [f"{moment}" for moment in moments_of(table, section.date_format)]
    if "group" in table.texts:
        labels["group"] = [as_text(group) for group in table.texts["group"]]
    return labels


def _readings(
    file: str, section: ReadingsSection, readings: Readings, labels: dict[str, list[str]]
) -> tuple[dict[str, Any], str]:
    columns = {"value": readings.values}
    keys: dict[str, Any] = {"file": file, "noise_sd": float(readings.noise_sd[0])}
    keys |= _error_keys(section)
    if np.ptp(readings.noise_sd):
        columns["noise_sd"], keys["noise_sd"] = readings.noise_sd, "noise_sd"
    if "group" in labels:
        keys["shared"]["by"] = "group"
    if section.per_well == "all":
        keys["per_well"] = "all"
    return keys, points_csv(readings.points, columns | labels, readings.names)


def _tests(problem: Problem, section: PumpingSection) -> tuple[dict[str, Any], dict[str, str]]:
    campaign, readings = problem.campaign, problem.readings["tests"]
    assert campaign is not None
    # A well whose readings were all left out still shapes the mesh. One at the start keeps it.
    steps, (test, well, time) = campaign.steps, campaign.schedule
    idle = np.setdiff1d(np.arange(len(campaign.wells)), [*steps.well, *well])
    more, start = (0, len(idle)), steps.time[steps.test == 0].min()
    schedule = Schedule(
        np.pad(test, more), np.append(well, idle), np.pad(time, more, constant_values=start)
    )
    sd = np.pad(readings.noise_sd, more, "edge") if np.ptp(readings.noise_sd) else None
    keys = CAMPAIGN_KEYS | {"noise_sd": float(readings.noise_sd[0]) if sd is None else "sd"}
    tables = campaign_files(replace(campaign, schedule=schedule), np.pad(readings.values, more), sd)
    return keys | _error_keys(section, "rate_error", "skin"), tables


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
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else repr(value)
