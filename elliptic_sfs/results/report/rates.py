"""Measured rates as pictures and as tables."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.csv_text import csv_text
from elliptic_sfs.results.report.canvas import FONT_SIZE, Canvas


@dataclass(frozen=True)
class Curve:
    panel: str
    label: str
    axes: tuple[str, str]
    x: np.ndarray
    y: Floats
    published: str = ""  # the paper's slope

    @property
    def slope(self) -> float:
        """On logarithmic axes."""
        return float(np.polyfit(np.log(self.x), np.log(self.y), 1)[0])


def draw(curves: list[Curve]) -> Canvas:
    panels = [list(group) for _, group in groupby(curves, lambda curve: curve.panel)]
    columns = 2 if len(panels) == 4 else len(panels)
    canvas = Canvas(len(panels) // columns, columns, (3.2, 2.6), left=0.8, right=0.15)
    for index, panel in enumerate(panels):
        axes = canvas.panel(*divmod(index, columns), panel[0].panel)
        for curve, marker in zip(panel, "os^D", strict=False):
            label = f"{curve.label} ({curve.slope:.2f})"
            axes.loglog(curve.x, curve.y, marker=marker, markersize=4, label=label)
        axes.set_xlabel(panel[0].axes[0], fontsize=FONT_SIZE)
        axes.set_ylabel(panel[0].axes[1], fontsize=FONT_SIZE)
        # The curves fall to the right, so room below them keeps the legend clear.
        low, high = axes.get_ylim()
        axes.set_ylim(low * (low / high) ** 0.3, high)
        axes.legend(fontsize=FONT_SIZE - 2, loc="lower left")
    return canvas


def slope_table(curves: list[Curve]) -> str:
    """In Markdown."""
    lines = ["| Slope of | Estimand | Estimator | Paper | Here |", "|---|---|---|---|---|"]
    for curve in curves:
        what = f"{curve.axes[1]} against {curve.axes[0]}"
        cells = what, curve.panel, curve.label, curve.published, f"{curve.slope:.2f}"
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def encode_points(curves: list[Curve]) -> str:
    points = [(curve, x, y) for curve in curves for x, y in zip(curve.x, curve.y, strict=True)]
    return csv_text(
        model=[curve.panel for curve, _, _ in points],
        estimator=[curve.label for curve, _, _ in points],
        quantity=[curve.axes[1] for curve, _, _ in points],
        x=[float(x) for _, x, _ in points],
        y=[float(y) for _, _, y in points],
    )
