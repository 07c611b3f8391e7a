"""The figures of one result."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.report.canvas import FONT_SIZE, Canvas, label_axes
from elliptic_sfs.results.report.curve_figures import curve_figure, drawdown_residual_figure
from elliptic_sfs.results.report.maps import (
    MEAN_COLOURS,
    SD_COLOURS,
    SIGNED_COLOURS,
    Map,
    colour_scale,
)
from elliptic_sfs.results.report.parameter_figure import parameter_figure
from elliptic_sfs.results.report.residuals import inflow_figure, pressure_figure
from elliptic_sfs.results.report.water import head_figure, scenario_figure
from elliptic_sfs.run.estimate import CellRow


def draw(result: ResultData, name: str) -> Canvas:
    if name not in _FIGURES:
        raise InputError(f"There is no figure {name!r}. Choose from {', '.join(_FIGURES)}.")
    canvas = _FIGURES[name](result, Map(result.problem))
    if canvas is None:
        raise InputError(f"This result has nothing to show in the figure {name!r}.")
    return canvas


def draw_all(
    result: ResultData, each: Callable[..., Iterator[bytes | None]] = map
) -> dict[str, bytes]:
    """Name -> PNG, for each figure that the result has. `each` may be a parallel `map`."""
    plan, names = Map(result.problem), list(_FIGURES)

    def png(name: str) -> bytes | None:
        canvas = _FIGURES[name](result, plan)
        return None if canvas is None else canvas.png()

    return {name: drawn for name, drawn in zip(names, each(png, names), strict=True) if drawn}


def _field(result: ResultData, plan: Map) -> Canvas:
    return _maps(
        plan,
        (
            plan.with_unit("Posterior mean of u", "ln of {0.transmissivity}"),
            result.mean,
            colour_scale(MEAN_COLOURS, result.mean[plan.shown]),
        ),
        ("Posterior sd of u", result.sd, colour_scale(SD_COLOURS, result.sd[plan.shown])),
    )


def _certainty(result: ResultData, plan: Map) -> Canvas:
    reduction = 100 * (1 - result.sd / result.problem.prior_sd)
    return _maps(
        plan,
        ("Uncertainty reduction (%)", reduction, colour_scale("YlGnBu", (0, 100))),
        (
            "Standard error of the mean",
            result.mean_se,
            colour_scale("Purples", result.mean_se[plan.shown], (0, 0)),
        ),
    )


def _mesh(result: ResultData, plan: Map) -> Canvas | None:
    shift = result.estimate.mesh_shift
    if shift is None:
        return None
    reach = float(np.abs(shift[plan.shown]).max()) or 1.0
    return _maps(
        plan, ("Mesh limit minus this mean", shift, colour_scale(SIGNED_COLOURS, (-reach, reach)))
    )


def _quantities(result: ResultData, plan: Map) -> Canvas | None:
    panels = []
    if found := result.estimate.quantities.get("permeability"):
        # An unbiased estimate of a positive number can be negative; such a place is left blank.
        decades = np.log10(np.where(found.value > 0, found.value, np.nan))
        title = plan.with_unit("log10 of the mean of exp(u)", "{0.transmissivity}")
        panels.append((title, decades, colour_scale(MEAN_COLOURS, decades[plan.shown])))
    if found := result.estimate.quantities.get("exceedance"):
        title = f"P(u > {result.problem.threshold:g})"
        panels.append((title, found.value, colour_scale("Oranges", (0, 1))))
    return _maps(plan, *panels) if panels else None


def _maps(plan: Map, *panels: tuple[str, Floats, ScalarMappable]) -> Canvas:
    canvas = plan.canvas(len(panels), footer=0.25)
    for index, (title, values, scale) in enumerate(panels):
        axes = plan.panel(canvas, plan.place(index), title)
        plan.draw_field(axes, values, scale)
        plan.draw_readings(axes)
        canvas.colour_bar(axes, scale)
    canvas.key(axes)
    return canvas


def _levels(result: ResultData, plan: Map) -> Canvas | None:
    cells = [cell for cell in result.estimate.cells if 0 < cell.variance < np.inf]
    if len(cells) < 2:
        return None
    canvas = Canvas(1, 2, (3.5, 2.6), left=0.8, right=0.95)
    axes = canvas.panel(0, 0, "Variance of a cell, by level")
    _decay(axes, cells, along="level", lines="samples", label="N = {}")
    label_axes(axes, "level (2^level time steps)", "log10 of the variance")
    axes = canvas.panel(0, 1, "Variance of a cell, by sample size")
    _decay(axes, cells, along="samples", lines="level", label="level {}")
    label_axes(axes, "N (draws for each drift)", "log10 of the variance")
    return canvas


def _decay(axes: Axes, cells: list[CellRow], along: str, lines: str, label: str) -> None:
    # Both levels and sample sizes are evenly spaced by rank: each step doubles the cost.
    steps = sorted({getattr(cell, along) for cell in cells})
    groups = sorted({getattr(cell, lines) for cell in cells})
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    for group, colour in zip(groups, colours, strict=True):
        row = sorted(
            (steps.index(getattr(cell, along)), np.log10(cell.variance))
            for cell in cells
            if getattr(cell, lines) == group
        )
        axes.plot(*np.transpose(row), "o-", color=colour, ms=4, lw=1.2, label=label.format(group))
    ticks = range(0, len(steps), 1 + len(steps) // 9)
    axes.set_xticks(ticks, [str(steps[tick]) for tick in ticks])
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=FONT_SIZE - 1,
        handlelength=1,
    )


_FIGURES: dict[str, Callable[[ResultData, Map], Canvas | None]] = {
    "field": _field,
    "certainty": _certainty,
    "mesh": _mesh,
    "quantities": _quantities,
    "head": head_figure,
    "scenarios": scenario_figure,
    "parameters": parameter_figure,
    "fit": pressure_figure,
    "inflows": inflow_figure,
    "curves": curve_figure,
    "drawdown_fit": drawdown_residual_figure,
    "levels": _levels,
}
