"""A picture of left-out readings beside their predictions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from elliptic_sfs.model.problem import Units
from elliptic_sfs.model.validation.held_out import LEVEL
from elliptic_sfs.results.cross_validation_scores import KINDS, TableScores, root_mean_square
from elliptic_sfs.results.report.canvas import Canvas, label_axes

_INSIDE, _OUTSIDE, _SIMPLE = "#0072b2", "#cc3311", "0.45"


def cross_validation_figure(tables: dict[str, TableScores], units: Units | None) -> Canvas:
    """A row for the heads, and one for the drawdowns."""
    canvas = Canvas(len(tables), 3, (3.3, 3.0), left=0.8, right=0.2, footer=0.35)
    unit = f" ({units.length})" if units else ""
    for row, (key, table) in enumerate(tables.items()):
        kind, rmse = KINDS[key], root_mean_square(table.errors)
        title = f"{LEVEL:.0%} intervals cover {table.covered.mean():.0%} of the {kind}s"
        misses = canvas.panel(row, 0, title)
        _draw_intervals(misses, table)
        label_axes(misses, f"predicted {kind}{unit}", f"reading minus prediction{unit}")

        simple = f"{table.baseline_name} {root_mean_square(table.baseline_errors):.3g}"
        errors = canvas.panel(row, 1, f"RMSE {rmse:.3g}; {simple}")
        _draw_errors(errors, table)
        label_axes(errors, f"size of the error{unit}", "share of readings with a smaller one")

        levels = canvas.panel(row, 2, "Intervals of every width")
        _draw_calibration(levels, table)
        label_axes(levels, "probability of the interval", "share of readings within it")
    canvas.key(misses)
    return canvas


def _draw_intervals(axes: Axes, table: TableScores) -> None:
    mean, _, low, high, _ = table.predictive
    few = len(mean) < 200
    style: dict[str, Any] = {"color": "#a6cee3", "lw": 2.0 if few else 0.7, "zorder": 1}
    axes.vlines(mean, low - mean, high - mean, label=f"{LEVEL:.0%} interval", **style)
    axes.axhline(0, color="0.3", lw=0.6)
    for rows, colour, marker, label in (
        (table.covered, _INSIDE, "o", "reading within it"),
        (~table.covered, _OUTSIDE, "D", "reading outside it"),
    ):
        size = 3.5 if few else 1.8
        axes.plot(mean[rows], table.errors[rows], marker, color=colour, ms=size, label=label)
    axes.ticklabel_format(useOffset=False)


def _draw_errors(axes: Axes, table: TableScores) -> None:
    for errors, colour, line, label in (
        (table.errors, _INSIDE, "-", "this model"),
        (table.baseline_errors, _SIMPLE, "--", table.baseline_name),
    ):
        sizes, shares = np.append(0, np.sort(abs(errors))), np.linspace(0, 1, len(errors) + 1)
        axes.step(sizes, shares, line, where="post", color=colour, label=label)
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    axes.legend(loc="lower right", frameon=False, fontsize=8)


def _draw_calibration(axes: Axes, table: TableScores) -> None:
    needed = np.sort(abs(2 * table.predictive.below - 1))
    shares = np.append(np.linspace(0, 1, len(needed) + 1), 1)
    axes.plot([0, 1], [0, 1], color=_SIMPLE, lw=0.8)
    axes.step(np.concatenate([[0], needed, [1]]), shares, where="post", color=_INSIDE)
    axes.text(0.04, 0.94, "too wide", color=_SIMPLE, fontsize=8)
    axes.text(0.96, 0.04, "too narrow", color=_SIMPLE, fontsize=8, ha="right")
    axes.set(xlim=(0, 1), ylim=(0, 1.02))
