"""Readings beside the posterior's predictions of them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from elliptic_sfs.base.arrays import Floats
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
from elliptic_sfs.results.report.maps import SIGNED_COLOURS, Map, colour_scale, draw_dots

_MOST_INFLOWS = 12


def pressure_figure(result: ResultData, plan: Map) -> Canvas | None:
    residuals = result.residuals
    if not np.isfinite(residuals).any():
        return None
    # The worst go on top.
    order, scale = np.argsort(np.abs(residuals)), residual_scale(residuals)
    canvas = plan.canvas(2)
    axes = plan.panel(canvas, plan.place(0), "Standardised residuals")
    draw_dots(axes, result.problem.pressures.points[order], residuals[order], scale)
    canvas.colour_bar(axes, scale)
    axes = canvas.panel(*plan.place(1), "Residual against prediction")
    predicted = result.fits["observations"].predictive_mean
    draw_residuals(axes, predicted, residuals, plan.with_unit("predicted pressure"))
    return canvas


def inflow_figure(result: ResultData, plan: Map) -> Canvas | None:
    readings = result.problem.inflows
    if readings is None:
        return None
    fit, names = result.fits["inflow"], readings.names[:_MOST_INFLOWS]
    canvas = Canvas(len(names), 1, (6.0, 0.3), left=0.5, right=0.5, footer=0.25)
    for at, name in enumerate(names):
        axes = canvas.panel(at, 0, short(name, 60))
        mean, half = fit.predictive_mean[at], BAND_SDS * fit.predictive_sd[at]
        axes.barh(0, 2 * half, 1, mean - half, color=INK, alpha=0.3, label="90% predictive band")
        axes.plot([mean, mean], [-0.5, 0.5], color=INK, label="predictive mean")
        axes.plot(readings.values[at], 0, "o", color="black", ms=5, label="reading")
        axes.use_sticky_edges = False
        axes.set(yticks=[], ylim=(-0.8, 0.8))
        axes.xaxis.set_major_formatter("{x:.7g}")
        label = plan.with_unit("inflow", "{0.length}3/{0.time}")
        axes.set_xlabel(label, fontsize=FONT_SIZE, **LITERAL)
    canvas.key(axes)
    return canvas


def residual_scale(residuals: Floats) -> ScalarMappable:
    reach = float(np.abs(residuals[np.isfinite(residuals)]).max(initial=3.0))
    return colour_scale(SIGNED_COLOURS, (-reach, reach))


def draw_residuals(axes: Axes, along: Floats, residuals: Floats, label: str) -> None:
    order, scale = np.argsort(np.abs(residuals)), residual_scale(residuals)
    axes.axhspan(-2, 2, color="0.92")
    axes.axhline(0, color="0.5", linewidth=0.7)
    draw_dots(axes, np.column_stack([along, residuals])[order], residuals[order], scale)
    axes.set_ylim(*(1.1 * end for end in scale.get_clim()))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.7g}")
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
    label_axes(axes, label, "standardised residual")
