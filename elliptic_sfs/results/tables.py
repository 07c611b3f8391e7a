"""A result as CSV tables."""

from dataclasses import asdict
from typing import Any

import numpy as np

from elliptic_sfs.base.csv_text import as_text, csv_text
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.headlines import chances_in_words

TABLES = (
    "field.csv",
    "fit.csv",
    "fit_inflow.csv",
    "fit_drawdown.csv",
    "permeability.csv",
    "exceedance.csv",
    "parameters.csv",
    "predicted_pressure.csv",
    "predicted_inflow.csv",
    "predicted_drawdown.csv",
)
Columns = dict[str, Any]


def encode_tables(result: ResultData) -> dict[str, str]:
    """File name -> text, for those of TABLES that this result has."""
    problem, quantities = result.problem, result.estimate.quantities
    x, y = problem.coordinates.T
    tables = {
        "field.csv": {
            "x": x,
            "y": y,
            "mean": result.mean,
            "mean_se": result.mean_se,
            "sd": result.sd,
        }
    }
    tables |= _fit_tables(result)
    if "permeability" in quantities:
        tables["permeability.csv"] = {"x": x, "y": y} | _posterior(result, "permeability")
    if found := quantities.get("exceedance"):
        tables["exceedance.csv"] = {
            "x": x,
            "y": y,
            "threshold": [problem.threshold] * len(x),
            "probability": found.value,
            "probability_se": found.se,
        }
    if rows := [{"name": as_text(key)} | asdict(one) for key, one in result.parameters.items()]:
        tables["parameters.csv"] = {title: [row[title] for row in rows] for title in rows[0]}
    if "prediction" in quantities:
        x, y = problem.prediction_points.T
        tables["predicted_pressure.csv"] = {"x": x, "y": y} | _posterior(result, "prediction")
    if "inflow" in result.findings.spreads:
        names = [as_text(name) for name in problem.predicted_inflows]
        tables["predicted_inflow.csv"] = {"name": names} | _posterior(result, "inflow")
    if result.findings.passing:
        tables["predicted_drawdown.csv"] = _scenarios(result)
    return {name: csv_text(**columns) for name, columns in tables.items()}


def _posterior(result: ResultData, name: str) -> Columns:
    if spread := result.findings.spreads.get(name):
        return spread._asdict()
    return dict(zip(("mean", "mean_se"), result.estimate.quantities[name], strict=True))


def _scenarios(result: ResultData) -> Columns:
    scenarios, passing = result.problem.scenarios, result.findings.passing
    assert passing is not None
    owners = [scenario for scenario in scenarios for _ in scenario.points]
    x, y = np.vstack([scenario.points for scenario in scenarios]).T
    chance, se = (np.where(np.isnan(own), None, own) for own in passing)  # type: ignore[call-overload]
    words = zip(chances_in_words(result), chance, strict=True)
    return {
        "scenario": [as_text(scenario.name) for scenario in owners],
        "x": x,
        "y": y,
        **_posterior(result, "drawdown"),
        "limit": [scenario.limit for scenario in owners],
        "probability": chance,
        "probability_se": se,
        "note": [text * (share in (0, 1)) for text, share in words],
    }


def _fit_tables(result: ResultData) -> dict[str, Columns]:
    problem = result.problem
    x, y = problem.pressures.points.T
    names = [as_text(name) for name in problem.pressures.names] or [""] * len(x)
    tables = {"fit.csv": {"name": names, "x": x, "y": y} | _fit(result, "observations")}
    if problem.inflows:
        names = [as_text(name) for name in problem.inflows.names]
        tables["fit_inflow.csv"] = {"name": names} | _fit(result, "inflow")
    if campaign := problem.campaign:
        test, well, time = campaign.schedule
        tables["fit_drawdown.csv"] = {
            "test": [as_text(campaign.test_names[at]) for at in test],
            "well": [as_text(campaign.well_names[at]) for at in well],
            "time": [None if np.isinf(one) else one for one in time.tolist()],
        } | _fit(result, "tests")
    return tables


def _fit(result: ResultData, key: str) -> Columns:
    titles = ["value", "noise_sd", "fitted", "residual"]
    if result.findings.fits:
        titles += ["predictive_mean", "predictive_sd", "error_sd", "standardised_residual"]
    if key not in result.fits:
        return dict.fromkeys(titles, ())
    table, fit = result.problem.readings[key], result.fits[key]
    columns = fit._asdict() | {
        "value": table.values,
        "noise_sd": table.noise_sd,
        "residual": table.values - fit.fitted,
        "standardised_residual": fit.residuals(table.values),
    }
    return {title: columns[title] for title in titles}
