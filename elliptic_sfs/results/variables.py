"""Where each part of a result goes in result.nc. docs/results.md describes the layout."""

import warnings
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.model.problem import Readings, Units
from elliptic_sfs.results import netcdf
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.netcdf import Variable
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.run.estimate import Average, CellRow, Estimate, RefinementRow

_FIELDS = {
    "mean": "posterior mean of u",
    "mean_se": "standard error of the posterior mean",
    "sd": "posterior standard deviation of u",
    "sd_se": "standard error of the posterior standard deviation",
}
_QUANTITIES = {
    "permeability": ("unknown", "posterior mean of exp(u)"),
    "exceedance": ("unknown", "posterior probability that u exceeds the threshold"),
    "prediction": ("prediction_point", "posterior mean of the pressure"),
}
_ESTIMATE_ARRAYS = {*_FIELDS, "quantities", "chains", "mesh_shift", "draws"}


def main_variables(result: ResultData) -> dict[str, Variable]:
    """The root group: values at the unknowns, the readings and the prediction points."""
    problem, estimate = result.problem, result.estimate
    found: dict[str, Variable] = {}

    units = _units(problem.units)

    def add(name: str, dimension: str, values: Floats | None, meaning: str) -> None:
        if values is None or not values.size:
            return
        attributes = {"long_name": meaning}
        if unit := units.get(name.removesuffix("_se")):
            attributes["units"] = unit
        if problem.crs and name in ("x", "y"):
            attributes["standard_name"] = f"projection_{name}_coordinate"
        elif problem.crs and dimension == "unknown":
            attributes["grid_mapping"] = "crs"
        found[name] = Variable((dimension,), values, attributes)

    def add_points(prefix: str, dimension: str, points: Floats) -> None:
        for axis, values in zip("xy", points.T, strict=True):
            add(prefix + axis, dimension, values, axis)

    add_points("", "unknown", problem.coordinates)
    for name, meaning in _FIELDS.items():
        add(name, "unknown", getattr(estimate, name), meaning)
    add("mesh_shift", "unknown", estimate.mesh_shift, "mean of u for an exact pressure, minus mean")
    add("prior_mean", "unknown", problem.prior_mean, "prior mean of u")
    add("prior_sd", "unknown", problem.prior_sd, "prior standard deviation of u")
    add("truth", "unknown", problem.truth, "the field that made the synthetic data")
    for name, average in estimate.quantities.items():
        dimension, meaning = _QUANTITIES.get(name, (f"{name}_output", name))
        add(name, dimension, average.value, meaning)
        add(f"{name}_se", dimension, average.se, f"standard error of the {meaning}")
    add_points("prediction_", "prediction_point", problem.prediction_points)
    for kind, readings in (("pressure", problem.pressures), ("direct", problem.direct)):
        if readings is not None:
            add_points(f"{kind}_", f"{kind}_reading", readings.points)
            add(f"{kind}_value", f"{kind}_reading", readings.values, "reading")
            add(f"{kind}_noise_sd", f"{kind}_reading", readings.noise_sd, "noise sd")
    add("pressure_fitted", "pressure_reading", result.fitted, "pressure for the mean field")
    if problem.crs:
        from pyproj import CRS

        with warnings.catch_warnings(action="ignore"):  # of what only crs_wkt can express
            found["crs"] = Variable((), np.array(0), CRS(problem.crs).to_cf())
    return found


def _units(units: Units | None) -> dict[str, str]:
    if units is None:
        return {}
    places = [
        f"{kind}{axis}" for kind in ("", "prediction_", "pressure_", "direct_") for axis in "xy"
    ]
    heads = ["prediction", "pressure_value", "pressure_noise_sd", "pressure_fitted"]
    return dict.fromkeys(places + heads, units.length) | {"permeability": units.transmissivity}


def encode_result(result: ResultData) -> bytes:
    problem, estimate = result.problem, result.estimate
    variables = main_variables(result) | _flow_variables(problem.flow)
    for name, variable in variables.items():
        if variable.dimensions == ("unknown",) and name not in ("x", "y"):
            variable.attributes["coordinates"] = "x y"
    if estimate.chains is not None and estimate.chains.size:
        dimensions = ("chain", "draw", "unknown")
        for name, size in zip(dimensions, estimate.chains.shape, strict=True):
            variables[f"posterior/{name}"] = Variable((name,), np.arange(size), {})
        variables["posterior/u"] = Variable(dimensions, estimate.chains, {})
    scalars = {
        item.name: getattr(estimate, item.name)
        for item in fields(estimate)
        if item.name not in _ESTIMATE_ARRAYS
    }
    details = {
        "estimate": scalars
        | {
            "checks": [asdict(check) for check in estimate.checks],
            "cells": [asdict(cell) for cell in estimate.cells],
            "refinements": [asdict(row) for row in estimate.refinements],
        },
        "quantities": list(estimate.quantities),
        "problem": {
            "name": problem.name,
            "fingerprint": problem.fingerprint,
            "threshold": problem.threshold,
            "warnings": problem.warnings,
            "recharge": problem.flow.source.constant,
            "degree": problem.flow.degree,
            "pressure_names": problem.pressures.names,
            "direct_names": problem.direct.names if problem.direct else (),
            "crs": problem.crs,
            "units": problem.units and asdict(problem.units),
        },
        "versions": result.versions,
    }
    return netcdf.encode(variables, details)


def read_result(path: Path) -> tuple[ProblemRecord, Estimate, Floats, dict[str, str]]:
    """The parts of a `Result`, in order."""
    arrays, details = netcdf.read(path)
    scalars, none = details["estimate"], np.empty(0)
    # A later version may add entries without changing the format.
    estimate = _build(
        Estimate,
        scalars
        | {name: arrays[name] for name in _FIELDS}
        | {
            "checks": [Check.from_stored(**check) for check in scalars["checks"]],
            "cells": [_build(CellRow, cell) for cell in scalars["cells"]],
            "refinements": [_build(RefinementRow, row) for row in scalars.get("refinements", [])],
            "mesh_shift": arrays.get("mesh_shift"),
            "chains": arrays.get("posterior/u"),
            "quantities": {
                name: Average(arrays.get(name, none), arrays.get(f"{name}_se", none))
                for name in details["quantities"]
            },
        },
    )
    problem = _read_problem(arrays, details["problem"])
    return problem, estimate, arrays.get("pressure_fitted", none), details["versions"]


def _flow_variables(flow: Flow) -> dict[str, Variable]:
    layout: dict[str, tuple[tuple[str, ...], NDArray[Any] | None]] = {
        "points": (("node", "axis"), flow.mesh.points),
        "triangles": (("triangle", "three"), flow.mesh.triangles),
        "quadrilaterals": (("quadrilateral", "four"), flow.mesh.quadrilaterals),
        "zone_of_cell": (("cell",), flow.zone_of_cell),
        "pressure_edges": (("pressure_edge", "end"), flow.pressure_edges),
        "pressure_values": (("pressure_edge", "end"), flow.pressure_values),
        "flux_edges": (("flux_edge", "end"), flow.flux_edges),
        "flux_values": (("flux_edge",), flow.flux_values),
        "gaussians": (("gaussian", "four"), flow.source.gaussians),
        "wells": (("well", "three"), flow.source.wells),
    }
    # NetCDF reads a length of zero as "unlimited", so empty arrays are left out.
    return {
        f"flow/{name}": Variable(dimensions, values, {})
        for name, (dimensions, values) in layout.items()
        if values is not None and values.size
    }


def _read_problem(arrays: dict[str, NDArray[Any]], details: dict[str, Any]) -> ProblemRecord:
    def floats(name: str, *columns: int) -> Floats:
        return arrays.get(name, np.empty((0, *columns)))

    def nodes(name: str, columns: int) -> NDArray[np.int64]:
        return arrays.get(f"flow/{name}", np.empty((0, columns), np.int64))

    def points(prefix: str) -> Floats:
        return np.column_stack([floats(f"{prefix}x"), floats(f"{prefix}y")])

    def readings(kind: str) -> Readings:
        values, noise_sd = floats(f"{kind}_value"), floats(f"{kind}_noise_sd")
        return Readings(points(f"{kind}_"), values, noise_sd, tuple(details[f"{kind}_names"]))

    flow = Flow(
        Mesh(arrays["flow/points"], nodes("triangles", 3), nodes("quadrilaterals", 4)),
        Source(details["recharge"], floats("flow/gaussians", 4), floats("flow/wells", 3)),
        pressure_edges=nodes("pressure_edges", 2),
        pressure_values=floats("flow/pressure_values", 2),
        flux_edges=nodes("flux_edges", 2),
        flux_values=floats("flow/flux_values"),
        zone_of_cell=arrays.get("flow/zone_of_cell"),
        degree=details["degree"],
    )
    return ProblemRecord(
        name=details["name"],
        flow=flow,
        coordinates=points(""),
        prior_mean=arrays["prior_mean"],
        prior_sd=arrays["prior_sd"],
        pressures=readings("pressure"),
        direct=readings("direct") if "direct_value" in arrays else None,
        threshold=details["threshold"],
        prediction_points=points("prediction_"),
        truth=arrays.get("truth"),
        warnings=tuple(details["warnings"]),
        fingerprint=details["fingerprint"],
        crs=details.get("crs"),
        units=_build(Units, details["units"]) if details.get("units") else None,
    )


def _build(kind: Any, entries: dict[str, Any]) -> Any:
    return kind(**{item.name: entries[item.name] for item in fields(kind) if item.name in entries})
