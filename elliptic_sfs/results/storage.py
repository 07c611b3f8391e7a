"""A result to result.nc and back. A later version may add entries without changing the format."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.model.forecasts.findings import Findings, Fit
from elliptic_sfs.model.forecasts.spread import Spread
from elliptic_sfs.results import netcdf
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.netcdf import Variable
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.stored_problem import (
    Arrays,
    from_entries,
    problem_details,
    problem_variables,
    read_problem,
)
from elliptic_sfs.results.variables import FIELDS, PREFIXES, SUFFIXES, main_variables
from elliptic_sfs.run.estimate import Average, CellRow, Estimate, RefinementRow

_ESTIMATE_ARRAYS = {*FIELDS, "quantities", "chains", "mesh_shift", "draws"}


def encode_result(result: ResultData) -> bytes:
    estimate, findings = result.estimate, result.findings
    variables = main_variables(result)
    for name, variable in variables.items():
        if "unknown" in variable.dimensions and name not in ("x", "y"):
            variable.attributes["coordinates"] = "x y"
    variables |= problem_variables(result.problem)
    if estimate.chains is not None and estimate.chains.size:
        dimensions = ("chain", "draw", "unknown")
        for name, size in zip(dimensions, estimate.chains.shape, strict=True):
            variables[f"posterior/{name}"] = Variable((name,), np.arange(size), {})
        variables["posterior/u"] = Variable(dimensions, estimate.chains, {})
    for name, dimension, values in (
        ("u", "unknown", result.draws),
        ("input", "unknown_input", result.input_draws),
        ("score", "unknown_input", result.input_scores),
    ):
        if values is not None and values.size:
            variables[f"draws/{name}"] = Variable(("draw", dimension), values, {})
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
        "findings": {
            "spreads": list(findings.spreads),
            "fits": list(findings.fits),
            "input_notes": findings.input_notes,
            "solved_draws": findings.solved_draws,
        },
        "problem": problem_details(result.problem),
        "versions": result.versions,
    }
    return netcdf.encode(variables, details)


def read_result(path: Path) -> tuple[ProblemRecord, Estimate, Floats, dict[str, str], Findings]:
    """The parts of a `Result`, in order."""
    arrays, details = netcdf.read(path)
    scalars, none = details["estimate"], np.empty(0)
    refinements = scalars.get("refinements", [])
    estimate = from_entries(
        Estimate,
        scalars
        | {name: arrays[name] for name in FIELDS}
        | {
            "checks": [Check.from_stored(**check) for check in scalars["checks"]],
            "cells": [from_entries(CellRow, cell) for cell in scalars["cells"]],
            "refinements": [from_entries(RefinementRow, row) for row in refinements],
            "mesh_shift": arrays.get("mesh_shift"),
            "chains": arrays.get("posterior/u"),
            "draws": arrays.get("draws/u"),
            "quantities": {
                name: Average(arrays.get(name, none), arrays.get(f"{name}_se", none))
                for name in details["quantities"]
            },
        },
    )
    problem = read_problem(arrays, details["problem"])
    findings = _read_findings(arrays, details["findings"]) if "findings" in details else Findings()
    return problem, estimate, arrays.get("pressure_fitted", none), details["versions"], findings


def _read_findings(arrays: Arrays, details: dict[str, Any]) -> Findings:
    return Findings(
        spreads={
            name: Spread(*(arrays[name + suffix].ravel() for suffix in SUFFIXES))
            for name in details["spreads"]
        },
        fits={
            key: Fit(*(arrays[f"{PREFIXES[key]}_{name}"] for name in Fit._fields))
            for key in details["fits"]
        },
        passing=Average(arrays["passing"], arrays["passing_se"]) if "passing" in arrays else None,
        input_scores=arrays.get("draws/score"),
        input_notes=tuple(details["input_notes"]),
        solved_draws=details["solved_draws"],
    )
