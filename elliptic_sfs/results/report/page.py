"""The HTML report, and the display of a result in a notebook. Templates escape all text."""

import base64
import json
import math
from functools import cache
from typing import Any

import jinja2
import numpy as np

from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.headlines import MOST_LINES, headlines
from elliptic_sfs.results.report.canvas import Canvas
from elliptic_sfs.results.report.figures import draw
from elliptic_sfs.results.report.water import MOST_SCENARIOS
from elliptic_sfs.results.window import shows_all
from elliptic_sfs.run.estimate import Estimate, html_summary, key_figures
from elliptic_sfs.run.methods.registry import METHODS

_WORST_READINGS = 5
_LONGEST_TABLE = 20


def report_page(result: ResultData, pictures: dict[str, bytes]) -> str:
    problem, estimate = result.problem, result.estimate
    predictions = []
    if (found := estimate.quantities.get("prediction")) and not result.findings.spreads:
        predictions = np.column_stack([problem.prediction_points, *found]).tolist()
    return _render(
        "report.html",
        result=result,
        estimate=estimate,
        summary=result.summary,
        method=_method_title(estimate),
        key_figures=key_figures(estimate),
        pictures=pictures,
        headlines=headlines(result),
        worst={key: _worst(result, key) for key in problem.readings},
        is_whole=shows_all(problem),
        mapped_scenarios=MOST_SCENARIOS,
        predictions=predictions,
        longest=_LONGEST_TABLE,
        length=f" ({problem.units.length})" if problem.units else "",
        flow=f" ({problem.units.length}3/{problem.units.time})" if problem.units else "",
        transmissivity=f" {problem.units.transmissivity}" if problem.units else "",
    )


def warm_up() -> None:
    """Loads the template, the fonts and the PNG encoder."""
    _environment().get_template("report.html")
    canvas = Canvas(1, 1, (1, 1))
    canvas.panel(0, 0, "u")
    canvas.png()


def _method_title(estimate: Estimate) -> str:
    title = METHODS[estimate.method].title if estimate.method in METHODS else estimate.method
    return f"{title}, with the {estimate.kernel} kernel" if estimate.kernel else title


def _worst(result: ResultData, key: str) -> list[tuple[Any, ...]]:
    """Rows of name, x, y, reading, predictive mean and sd, and residual; the largest first."""
    readings, fit, campaign = (
        result.problem.readings[key],
        result.fits[key],
        result.problem.campaign,
    )
    residuals = fit.residuals(readings.values)
    names = readings.names or [f"reading {index + 1}" for index in range(len(residuals))]
    if key == "tests" and campaign:
        times = ("steady" if math.isinf(at) else f"at {at:.4g}" for at in campaign.schedule.time)
        names = [f"{name}, {time}" for name, time in zip(names, times, strict=True)]
    figures = np.column_stack(
        [readings.points, readings.values, fit.predictive_mean, fit.predictive_sd, residuals]
    )
    return [(names[at], *figures[at]) for at in np.argsort(-np.abs(residuals))[:_WORST_READINGS]]


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("elliptic_sfs.results.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=_number,
        png=_png,
        setting=_setting,
    )
    return environment


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_setting(item)}" for name, item in value.items())
    if isinstance(value, float):
        return _number(value, 6)
    return value if isinstance(value, str) else json.dumps(value)


def _number(value: float | None, digits: int = 3) -> str:
    return "n/a" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def notebook_display(result: ResultData) -> str:
    """Warnings, forecasts, key figures and the maps."""
    picture = _png(draw(result, "field").png())
    about = "Maps of the posterior mean and sd of u"
    maps = f'<img src="{picture}" alt="{about}" style="max-width: 100%">'
    lead = [
        (
            row.label,
            f"{row.interval}: median and 90% interval" + f"; {row.remark}" * bool(row.remark),
        )
        for rows in headlines(result).values()
        for row in rows[:MOST_LINES]
    ]
    return html_summary(result.estimate, result.warnings, maps, lead)


def _png(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()
