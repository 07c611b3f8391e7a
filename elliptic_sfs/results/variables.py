"""The root group of result.nc, which is also `Result.dataset`. docs/results.md has the layout."""

import warnings

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.forecasts.outputs import DRAWDOWN_MAP, HEAD
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.netcdf import Variable

FIELDS = {
    "mean": "posterior mean of u",
    "mean_se": "standard error of the posterior mean",
    "sd": "posterior standard deviation of u",
    "sd_se": "standard error of the posterior standard deviation",
}
# What the variables of each table of readings begin with.
PREFIXES = {"observations": "pressure", "inflow": "gauge", "tests": "test", "direct": "direct"}
# What those of an output end with, in the order of a `Spread`.
SUFFIXES = {
    "": "posterior mean of {}",
    "_se": "standard error of the posterior mean of {}",
    "_sd": "posterior standard deviation of {}",
    "_q05": "5% point of {}",
    "_q50": "posterior median of {}",
    "_q95": "95% point of {}",
}
_LENGTH, _FLOW = "{0.length}", "{0.length}3/{0.time}"
# Dimension, meaning, and a format for the problem's units.
_OUTPUTS = {
    "permeability": ("unknown", "exp(u)", "{0.transmissivity}"),
    "exceedance": ("unknown", "the indicator that u exceeds the threshold", ""),
    "input": ("unknown_input", "each unknown input", ""),
    "prediction": ("prediction_point", "the pressure", _LENGTH),
    "inflow": ("predicted_inflow", "the inflow", _FLOW),
    "drawdown": ("scenario_point", "the drawdown", _LENGTH),
    HEAD: ("node", "the pressure", _LENGTH),
    DRAWDOWN_MAP: ("node", "each scenario's drawdown", _LENGTH),
}
_READING_UNITS = {"observations": _LENGTH, "inflow": _FLOW, "tests": _LENGTH, "direct": ""}
_FITS = {
    "fitted": "value for the mean field",
    "predictive_mean": "posterior predictive mean",
    "predictive_sd": "posterior predictive standard deviation, with the error",
    "error_sd": "standard deviation of the error",
}


def main_variables(result: ResultData) -> dict[str, Variable]:
    """Values at the unknowns and the nodes, the forecasts, and the readings."""
    problem, estimate, findings = result.problem, result.estimate, result.findings
    found: dict[str, Variable] = {}

    def add(name: str, dimension: str, values: Floats | None, meaning: str, unit: str = "") -> None:
        if values is None or not values.size:
            return
        if dimension == "node" and problem.flow.zone_of_cell is None:
            dimension = "unknown"
        attributes = {"long_name": meaning}
        if unit and problem.units:
            attributes["units"] = unit.format(problem.units)
        if problem.crs and name in ("x", "y"):
            attributes["standard_name"] = f"projection_{name}_coordinate"
        elif problem.crs and dimension == "unknown":
            attributes["grid_mapping"] = "crs"
        if name.startswith(DRAWDOWN_MAP):
            rows = values.reshape(len(problem.scenarios), -1)
            found[name] = Variable(("scenario", dimension), rows, attributes)
        else:
            found[name] = Variable((dimension,), values, attributes)

    def add_points(prefix: str, dimension: str, points: Floats) -> None:
        for axis, values in zip("xy", points.T, strict=True):
            add(prefix + axis, dimension, values, axis, _LENGTH)

    add_points("", "unknown", problem.coordinates)
    for name, meaning in FIELDS.items():
        add(name, "unknown", getattr(estimate, name), meaning)
    add("mesh_shift", "unknown", estimate.mesh_shift, "mean of u for an exact pressure, minus mean")
    add("prior_mean", "unknown", problem.prior_mean, "prior mean of u")
    add("prior_sd", "unknown", problem.prior_sd, "prior standard deviation of u")
    add("truth", "unknown", problem.truth, "the field that made the synthetic data")
    for name, figures in (estimate.quantities | findings.spreads).items():
        dimension, subject, unit = _OUTPUTS.get(name, (f"{name}_output", name, ""))
        for (suffix, meaning), values in zip(SUFFIXES.items(), figures, strict=False):
            add(name + suffix, dimension, values, meaning.format(subject), unit)
    if findings.passing:
        meaning = "chance that the drawdown passes the limit"
        add("passing", "scenario_point", findings.passing.value, meaning)
        add("passing_se", "scenario_point", findings.passing.se, f"standard error of the {meaning}")
    add_points("prediction_", "prediction_point", problem.prediction_points)
    for key, readings in problem.readings.items():
        kind, unit = PREFIXES[key], _READING_UNITS[key]
        dimension = f"{kind}_reading"
        add_points(f"{kind}_", dimension, readings.points)
        add(f"{kind}_value", dimension, readings.values, "reading", unit)
        add(f"{kind}_noise_sd", dimension, readings.noise_sd, "noise sd", unit)
        for name, values in findings.fits[key]._asdict().items() if findings.fits else ():
            add(f"{kind}_{name}", dimension, values, _FITS[name], unit)
    add("pressure_fitted", "pressure_reading", result.fitted, _FITS["fitted"], _LENGTH)
    if problem.crs:
        from pyproj import CRS

        with warnings.catch_warnings(action="ignore"):  # of what only crs_wkt can express
            found["crs"] = Variable((), np.array(0), CRS(problem.crs).to_cf())
    return found
