"""A problem from Python's own objects, under the checks that a problem file gets."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.assembly import assemble
from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.settings import parse_settings
from elliptic_sfs.inputs.text import located, unknown
from elliptic_sfs.model.problem import Problem

Keys = Mapping[str, Any]

_ORIGIN = Path("create_problem")
_MESH_ARRAYS = ("points", "cells", "lines", "regions")
_TEST_TABLES = ("wells", "pumping", "readings")


def create_problem(
    *,
    mesh: Keys | None = None,
    boundary: Keys | Sequence[Keys] | None = None,
    prior: Keys,
    observations: Any = None,
    tests: Keys | None = None,
    aquifer: Keys | None = None,
    source: Keys | None = None,
    parameters: Keys | None = None,
    direct: Any = None,
    results: Keys | None = None,
    scenario: Keys | Sequence[Keys] | None = None,
    solver: Keys | None = None,
    crs: Any = None,
    units: Keys | None = None,
    name: str = "problem",
) -> Problem:
    """A checked problem for `solve`, with no file.

    Each argument is a section of the problem file, as a dictionary with the same keys. Wherever
    that takes a file, this also takes a data frame, an array with rows of x, y and any value and
    sd, a Shapely geometry or a GeoDataFrame. The key `table` is another name for `file`, and also
    takes a dictionary of columns. Paths are relative to the working folder. An unknown number is a
    dictionary of `mean` and `sd`, or of `median` and `factor`.

    Args:
        mesh: `outline` and `spacing`; `nodes` and `extent`; or `file`. Or else arrays: `points`
            (nodes, 2) and `cells` (cells, 3 or 4), counted from 0, with optional dictionaries of
            named `lines` (edges, 2) and `regions` (cell numbers). With `tests` it may be left
            out, and then the aquifer has no edge.
        boundary: One entry or a list of them, each with `where`, and `pressure`, `flux`, or a
            river's `stage` and `conductance`.
        prior: `kernel`, `mean`, `variance`, `length` and `angle` of the Gaussian prior on u.
        observations: The pressures: `table` and `noise_sd`, or just a table with a column sd.
            With `tests` they may be left out.
        tests: The tables `wells`, `pumping` and `readings`, each a data frame, a dictionary of
            columns or a path; `noise_sd`; and any other key of [tests].
        aquifer: `storativity`, and an aquitard's `resistance` and `head`.
        source: `constant` recharge, `areas` with their own, pumping `wells` and `gaussians`.
        parameters: `zones`, if u is constant on zones and not free at each node.
        direct: Measurements of u itself, in the form of `observations`.
        results: A `threshold` for u, points to `predict` the pressure at, and a `truth` to draw.
        scenario: One or a list, each with new or changed `wells`, and `points` for the drawdown.
        solver: `degree` and `petsc_options`.
        crs: The projected system of the coordinates, such as "EPSG:25832", or a pyproj CRS.
        units: `length` and `time`, for labels.
        name: The title of the report.

    Raises:
        InputError: With the argument, the key or row (counted from 1), and the cause.
    """
    sections = {
        "mesh": _with_arrays_joined(mesh),
        "boundary": boundary,
        "prior": prior,
        "observations": observations,
        "tests": _with_columns_joined(tests),
        "aquifer": aquifer,
        "source": source,
        "parameters": parameters,
        "direct": direct,
        "results": results,
        "scenario": scenario,
        "solver": solver,
        "crs": crs if crs is None or isinstance(crs, int) else str(crs),
        "units": units,
        "name": name,
    }
    given = {key: _plain(key, value) for key, value in sections.items() if value is not None}
    for key in {"observations", "direct"} & given.keys():
        if not isinstance(given[key], dict):
            given[key] = {"file": given[key]}
    with located(_ORIGIN):
        settings = parse_settings(given)
    return assemble(settings, _ORIGIN, settings.name)


def _with_arrays_joined(mesh: Any) -> Any:
    if not isinstance(mesh, Mapping):
        return mesh
    if isinstance(mesh.get("file", ""), str | os.PathLike) and not mesh.keys() & _MESH_ARRAYS:
        return mesh
    for key in sorted(mesh.keys() - _MESH_ARRAYS, key=str):
        raise InputError(f"mesh: with arrays, {unknown('key', str(key), _MESH_ARRAYS)}")
    for key in ("points", "cells"):
        if key not in mesh:
            raise InputError(f"mesh: the key {key!r} is missing")
    for key in ("lines", "regions"):
        if not isinstance(mesh.get(key, {}), Mapping):
            raise InputError(f"mesh.{key}: must be a dictionary from names to arrays")
    return {"file": InMemory("mesh", mesh)}


def _with_columns_joined(tests: Any) -> Any:
    """A dictionary that names no file or table is itself a table's columns."""
    if not isinstance(tests, Mapping):
        return tests
    return {
        key: {"table": value}
        if key in _TEST_TABLES
        and isinstance(value, Mapping)
        and not value.keys() & {"file", "table"}
        else value
        for key, value in tests.items()
    }


def _plain(label: str, value: Any) -> Any:
    """The value as TOML would give it, with tables and geometries marked as standing for files."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | InMemory):
        return value
    key = label.rpartition(".")[2]
    if _is_content(key, value):
        return InMemory(label.removesuffix(".table").removesuffix(".file"), value)
    if isinstance(value, Mapping):
        return {str(k): _plain(f"{label}.{k}", v) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple):
        return [_plain(f"{label}[{at}]", item) for at, item in enumerate(value)]
    return value.tolist() if hasattr(value, "tolist") else value


def _is_content(key: str, value: Any) -> bool:
    if hasattr(type(value), "__geo_interface__") or hasattr(value, "columns"):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim > 1 or value.dtype.names is not None
    if key in ("table", "file"):
        return isinstance(value, Mapping | list | tuple)
    return key == "outline" and isinstance(value, list | tuple)
