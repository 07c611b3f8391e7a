"""Maps of the head, and of each scenario's drawdown."""

import numpy as np
from matplotlib.axes import Axes

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.forecasts.outputs import DRAWDOWN_MAP, HEAD
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.report.canvas import Canvas, short
from elliptic_sfs.results.report.features import (
    REMOVES,
    draw_boundaries,
    draw_forecast_points,
    draw_sources,
    draw_wells,
)
from elliptic_sfs.results.report.maps import Map, colour_scale

MOST_SCENARIOS = 6  # that get a map
_LONGEST_NAME = 28


def head_figure(result: ResultData, plan: Map) -> Canvas | None:
    head, problem = result.findings.spreads.get(HEAD), result.problem
    if head is None:
        return None
    canvas = plan.canvas(2, footer=0.55)
    mean = _panel(plan, canvas, 0, "Posterior mean of the head", head.mean, "GnBu")
    plan.draw_contours(mean, head.mean)
    for axes in (mean, _panel(plan, canvas, 1, "Posterior sd of the head", head.sd, "Oranges")):
        draw_sources(axes, problem.flow.source)
        plan.draw_readings(axes)
        draw_forecast_points(axes, problem.prediction_points)
    canvas.key(mean)
    return canvas


def scenario_figure(result: ResultData, plan: Map) -> Canvas | None:
    maps, scenarios = result.findings.spreads.get(DRAWDOWN_MAP), result.problem.scenarios
    if maps is None:
        return None
    means, sds = (values.reshape(len(scenarios), -1) for values in (maps.mean, maps.sd))
    canvas, drawn = plan.canvas(2 * len(scenarios[:MOST_SCENARIOS]), footer=0.55), []
    for at, scenario in enumerate(scenarios[:MOST_SCENARIOS]):
        name = short(scenario.name, _LONGEST_NAME)
        mean = _panel(plan, canvas, 2 * at, f"{name}: mean drawdown", means[at], "GnBu")
        plan.draw_contours(mean, means[at])
        if scenario.limit is not None and plan.draw_level(mean, means[at], scenario.limit, REMOVES):
            mean.plot([], [], "--", color=REMOVES, label="the limit")
        for axes in (
            mean,
            _panel(plan, canvas, 2 * at + 1, "Its posterior sd", sds[at], "Oranges"),
        ):
            draw_wells(axes, scenario.wells, "less pumping", "more pumping")
            draw_forecast_points(axes, scenario.points)
        drawn.append(mean)
    canvas.key(*drawn)
    return canvas


def _panel(plan: Map, canvas: Canvas, index: int, title: str, values: Floats, colours: str) -> Axes:
    axes = plan.panel(canvas, plan.place(index), plan.with_unit(title))
    shown = values[plan.shown_nodes]
    scale = colour_scale(colours, shown, pale=True)
    # A peak at a well would leave the rest of the map in one colour.
    low, high = scale.get_clim()
    top = np.quantile(shown, 0.99, weights=plan.node_areas[plan.shown_nodes], method="inverted_cdf")
    if is_cut := bool(low < top < (low + high) / 2):
        scale.set_clim(low, top)
    plan.draw_nodal(axes, values, scale)
    draw_boundaries(plan, axes)
    canvas.colour_bar(axes, scale, is_cut)
    return axes
