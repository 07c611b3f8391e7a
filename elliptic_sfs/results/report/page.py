"""The HTML report, and the display of a result in a notebook. Templates escape all text."""

import base64
import json
import math
from functools import cache
from typing import Any

import jinja2
import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import field_matrix
from elliptic_sfs.model.problem import Readings
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.report.figures import draw
from elliptic_sfs.run.estimate import Estimate, html_summary, key_figures
from elliptic_sfs.run.methods.registry import METHODS

_WORST_READINGS = 5
_LONGEST_TABLE = 20


def report_page(result: ResultData, pictures: dict[str, bytes]) -> str:
    problem, estimate = result.problem, result.estimate
    worst_direct = []
    if problem.direct is not None:
        fitted = field_matrix(problem.flow, problem.direct.points) @ result.mean
        worst_direct = _worst(problem.direct, fitted)
    predictions = []
    if found := estimate.quantities.get("prediction"):
        predictions = np.column_stack([problem.prediction_points, *found]).tolist()
    return _render(
        "report.html",
        result=result,
        estimate=estimate,
        summary=result.summary,
        method=_method_title(estimate),
        key_figures=key_figures(estimate),
        pictures=pictures,
        worst_pressures=_worst(problem.pressures, result.fitted),
        worst_direct=worst_direct,
        predictions=predictions,
        longest=_LONGEST_TABLE,
        length=f" ({problem.units.length})" if problem.units else "",
        transmissivity=f" {problem.units.transmissivity}" if problem.units else "",
    )


def _method_title(estimate: Estimate) -> str:
    title = METHODS[estimate.method].title if estimate.method in METHODS else estimate.method
    return f"{title}, with the {estimate.kernel} kernel" if estimate.kernel else title


def _worst(readings: Readings, fitted: Floats) -> list[tuple[Any, ...]]:
    """Rows of name, x, y, reading, fitted value and residual, the largest residual first."""
    residuals = (readings.values - fitted) / readings.noise_sd
    names = readings.names or [f"reading {index + 1}" for index in range(len(fitted))]
    return [
        (
            names[index],
            *readings.points[index],
            readings.values[index],
            fitted[index],
            residuals[index],
        )
        for index in np.argsort(-np.abs(residuals))[:_WORST_READINGS]
    ]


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
    """Warnings, key figures and the maps."""
    picture = _png(draw(result, "field").png())
    about = "Maps of the posterior mean and sd of u"
    maps = f'<img src="{picture}" alt="{about}" style="max-width: 100%">'
    return html_summary(result.estimate, result.warnings, maps)


def _png(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()
