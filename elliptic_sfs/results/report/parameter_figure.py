"""Each unknown input's posterior, on the scale of its prior."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from elliptic_sfs.model.forecasts.spread import LEVELS
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.headlines import headlines
from elliptic_sfs.results.report.canvas import FONT_SIZE, INK, LITERAL, Canvas, label_axes, short
from elliptic_sfs.results.report.maps import Map

MOST_INPUTS, _LONGEST_NAME = 80, 40


def parameter_figure(result: ResultData, plan: Map) -> Canvas | None:
    rows = headlines(result).get("parameters.csv", [])[:MOST_INPUTS]
    if not rows:
        return None
    names = [short(row.label, _LONGEST_NAME) for row in rows]
    left = 0.3 + 0.08 * max(map(len, names))
    canvas = Canvas(1, 1, (4.5, 0.36 * len(rows) + 0.1), left=left, right=2.7, footer=0.25)
    axes = canvas.panel(0, 0, "Unknown inputs: medians and 90% intervals")
    scores, prior = [], ndtri(LEVELS)
    small: dict[str, Any] = {"fontsize": FONT_SIZE - 2, "color": "0.35", "va": "center"}
    for at, (row, one) in enumerate(zip(rows, result.problem.inputs.each, strict=False)):
        values = np.array([row.q05, row.q50, row.q95])
        change = np.log(values / one.median) if one.is_log else values - one.median
        scores.append(change / one.spread)
        ends = result.problem.inputs.values(prior[:, None])[::2, at]
        for score, value, side in zip(prior[::2], ends, ("right", "left"), strict=True):
            axes.text(1.04 * score, at - 0.17, f"{value:.4g}", ha=side, **small)
        where = axes.get_yaxis_transform()
        axes.text(1.03, at, row.interval, transform=where, fontsize=FONT_SIZE, va="center")
    low, middle, high = np.transpose(scores)
    heights = np.arange(len(rows))
    axes.hlines(heights - 0.17, *prior[::2], color="0.78", linewidth=6, label="prior")
    axes.hlines(heights + 0.17, low, high, color=INK, linewidth=6, label="posterior")
    axes.plot(middle, heights + 0.17, "|", color="black", ms=9)
    axes.axvline(0, color="0.6", linewidth=0.6, zorder=0)
    reach = 1.05 * np.nanmax([2.7, *np.abs(np.nan_to_num(scores, posinf=0, neginf=0)).ravel()])
    axes.set(xlim=(-reach, reach), ylim=(len(rows) - 0.4, -0.6))
    axes.set_yticks(heights, names, fontsize=FONT_SIZE, **LITERAL)
    label_axes(axes, "prior sds from the prior's median", "")
    canvas.key(axes)
    return canvas
