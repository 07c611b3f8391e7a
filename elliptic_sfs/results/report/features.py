"""What drives the flow, on a map: boundaries, rivers, wells and other sources."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import Source
from elliptic_sfs.results.report.maps import Map

ADDS, REMOVES = "#009e73", "#cc3311"


def draw_boundaries(plan: Map, axes: Axes) -> None:
    flow = plan.problem.flow
    rivers = [leak.edges for leak in flow.leaks if leak.edges is not None]
    closed = {*map(tuple, plan.outline)}
    for edges, colour, label in (
        (flow.pressure_edges, "#0072b2", "fixed pressure"),
        (flow.flux_edges, "#e69f00", "fixed flux"),
        (np.vstack([flow.flux_edges[:0], *rivers]), "#3d1a8c", "river"),
    ):
        closed -= {*map(tuple, np.sort(edges))}
        if len(edges):
            plan.draw_edges(axes, edges, color=colour, linewidth=3, label=label)
    if closed and plan.problem.has_edge:
        axes.plot([], [], color="0.15", linewidth=0.7, label="closed boundary")


def draw_sources(axes: Axes, source: Source) -> None:
    draw_wells(axes, source.wells, "injection well", "pumping well")
    for sign, colour, label in ((1, ADDS, "source (one sd)"), (-1, REMOVES, "sink (one sd)")):
        style: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 1.2}
        bumps = source.gaussians[sign * source.gaussians[:, 3] > 0]
        for x, y, variance, _ in bumps:
            axes.add_patch(Circle((x, y), np.sqrt(variance), fill=False, zorder=2, **style))
        if len(bumps):
            axes.plot(*bumps[:, :2].T, "+", color=colour)
            axes.plot([], [], label=label, **style)


def draw_wells(axes: Axes, wells: Floats, adding: str, removing: str) -> None:
    """Rows of x, y and rate, with a label for each sign."""
    for sign, colour, marker, label in ((1, ADDS, "^", adding), (-1, REMOVES, "v", removing)):
        if len(own := wells[sign * wells[:, 2] > 0]):
            axes.plot(*own[:, :2].T, marker, color=colour, ms=8, mec="white", label=label)


def draw_forecast_points(axes: Axes, points: Floats) -> None:
    if len(points):
        style: dict[str, Any] = {"ms": 9 if len(points) < 50 else 4, "mec": "white", "mew": 0.5}
        axes.plot(*points.T, "*", color="#882255", label="prediction point", **style)
