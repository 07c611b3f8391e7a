"""The drawdown curves of pumping tests, with their readings and bands."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.model.curves import drawdown_curves, elapsed_times
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.report.canvas import (
    BAND_SDS,
    FONT_SIZE,
    INK,
    LITERAL,
    Canvas,
    label_axes,
    short,
)
from elliptic_sfs.results.report.maps import Map
from elliptic_sfs.results.report.residuals import draw_residuals

MOST_PANELS = 24  # past this, curves share panels
_LONGEST_NAME = 16


class _TimeAxis:
    """log10 of the time since the test began; steady readings stand to the right of all."""

    def __init__(self, elapsed: Floats) -> None:
        self.is_steady = np.isinf(elapsed)
        logs = np.log10(elapsed[~self.is_steady])
        low, high = (logs.min(), logs.max()) if len(logs) else (0.0, 0.0)
        span = max(high - low, 1.0)
        self.places = np.full(len(elapsed), high + 0.25 * span * bool(len(logs)))
        self.places[~self.is_steady] = logs
        self._limits = low - 0.06 * span, self.places.max() + 0.06 * span
        decades = range(math.floor(low), math.ceil(high) + 1, 1 + int(span / 3.3))
        steps = (1, 2, 5) if span < 1.5 else (1, 3) if span < 2.2 else (1,)
        times = [step * 10.0**decade for decade in decades for step in steps]
        self._ticks = {
            math.log10(time): f"{time:g}"
            for time in times
            if len(logs) and self._limits[0] <= math.log10(time) <= high + 0.06 * span
        } or {low: f"{10**low:.3g}"}
        if self.is_steady.any():
            self._ticks[self.places.max()] = "steady"

    def mark(self, axes: Axes) -> None:
        axes.set_xticks(list(self._ticks), list(self._ticks.values()))
        axes.set_xlim(self._limits)


def curve_figure(result: ResultData, plan: Map) -> Canvas | None:
    campaign, readings = result.problem.campaign, result.problem.drawdowns
    if campaign is None or readings is None:
        return None
    panels, elapsed = _panels(campaign), elapsed_times(campaign)
    shared = max(map(len, panels)) > 1
    columns = min(math.ceil(len(panels) ** 0.5), 3 if shared else 4)
    width = min(10.0 / columns - 0.8, 6.0)
    size = (width - 0.35 * shared, max(0.65 * width, 1.5))
    rows = math.ceil(len(panels) / columns)
    canvas = Canvas(rows, columns, size, left=0.7, right=0.1 + 0.35 * shared, footer=0.25)
    for at, curves in enumerate(panels):
        own = np.concatenate(curves)
        tests, wells = (np.unique(column[own]) for column in campaign.schedule[:2])
        ends = dict.fromkeys(short(campaign.test_names[k], _LONGEST_NAME) for k in tests[[0, -1]])
        title = f"test {' to '.join(ends)}"
        if len(curves) == 1:
            title = f"{short(campaign.well_names[wells[0]], _LONGEST_NAME)}, {title}"
        axes, time = canvas.panel(*divmod(at, columns), title), _TimeAxis(elapsed[own])
        places = np.empty(len(elapsed))
        places[own] = time.places
        for number, curve in enumerate(curves):
            colour = colormaps["tab10"](number % 10) if shared else INK
            _draw_curve(axes, result, curve, places, np.isinf(elapsed), colour)
        if shared:
            _name_curves(axes, result, campaign, curves)
        time.mark(axes)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:.6g}")
        label_axes(
            axes,
            plan.with_unit("time", "{0.time}") * (at + columns >= len(panels)),
            plan.with_unit("drawdown") * (at % columns == 0),
        )
    axes.plot([], [], "o", color="black", ms=3, label="reading")
    axes.plot([], [], color=INK, label="predictive mean")
    axes.fill_between([], [], color=INK, alpha=0.3, linewidth=0, label="90% predictive band")
    canvas.key(axes)
    return canvas


def drawdown_residual_figure(result: ResultData, plan: Map) -> Canvas | None:
    campaign, readings = result.problem.campaign, result.problem.drawdowns
    if campaign is None or readings is None:
        return None
    fit, time = result.fits["tests"], _TimeAxis(elapsed_times(campaign))
    residuals = fit.residuals(readings.values)
    canvas = Canvas(1, 2, (4.2, 2.6), right=0.2)
    axes = canvas.panel(0, 0, "Residual against time")
    for curve in drawdown_curves(campaign):
        axes.plot(time.places[curve], residuals[curve], color="0.6", linewidth=0.5)
    draw_residuals(axes, time.places, residuals, plan.with_unit("time", "{0.time}"))
    time.mark(axes)
    axes = canvas.panel(0, 1, "Residual against prediction")
    draw_residuals(axes, fit.predictive_mean, residuals, plan.with_unit("predicted drawdown"))
    return canvas


def _panels(campaign: Campaign) -> list[list[Ints]]:
    """A curve each; or else a test each; or else as few curves each as will do."""
    curves = drawdown_curves(campaign)
    groups = np.arange(len(curves))
    if len(curves) > MOST_PANELS:
        tests = campaign.schedule.test[[curve[0] for curve in curves]]
        fits = len(set(tests)) <= MOST_PANELS and np.bincount(tests).max() <= 12
        groups = tests if fits else groups // math.ceil(len(curves) / MOST_PANELS)
    return [[curves[at] for at in np.flatnonzero(groups == group)] for group in np.unique(groups)]


def _draw_curve(
    axes: Axes, result: ResultData, curve: Ints, places: Floats, is_steady: Bools, colour: Any
) -> None:
    fit, values = result.fits["tests"], result.problem.readings["tests"].values
    mean, half = fit.predictive_mean, BAND_SDS * fit.predictive_sd
    line = curve[~is_steady[curve]]
    alone = curve if len(line) < 2 else curve[is_steady[curve]]
    low, high = mean - half, mean + half
    if len(line) > 1:
        axes.fill_between(places[line], low[line], high[line], color=colour, alpha=0.3, linewidth=0)
        axes.plot(places[line], mean[line], color=colour, linewidth=1)
    if len(alone):
        axes.vlines(places[alone], low[alone], high[alone], color=colour, alpha=0.3, linewidth=9)
        axes.plot(places[alone], mean[alone], "_", color=colour, ms=9)
    dots = "black" if colour == INK else colour
    axes.plot(places[curve], values[curve], "o", color=dots, ms=2.8 if len(curve) < 25 else 1.8)


def _name_curves(axes: Axes, result: ResultData, campaign: Campaign, curves: list[Ints]) -> None:
    """Beside the panel, in the order of their last drawdowns."""
    ends = result.fits["tests"].predictive_mean[[curve[-1] for curve in curves]]
    for rank, at in enumerate(np.argsort(-ends)):
        name = short(campaign.well_names[campaign.schedule.well[curves[at][0]]], 7)
        place, colour = 1 - (rank + 0.5) / max(len(curves), 8), colormaps["tab10"](at % 10)
        style = {"fontsize": FONT_SIZE - 2, "color": colour, "va": "center"} | LITERAL
        axes.text(1.02, place, name, transform=axes.transAxes, **style)
