"""A picture of a problem before it is solved: mesh, boundaries, sources and readings."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from elliptic_sfs.base.atomic import write_atomically
from elliptic_sfs.forward.flow import Source
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.report.canvas import Canvas
from elliptic_sfs.results.report.maps import Map, colour_scale, draw_dots

_ADDS, _REMOVES = "#009e73", "#cc3311"


def draw_problem(problem: Problem, path: Path | str) -> None:
    """Write the picture to `path`, as a PNG."""
    write_atomically(path, problem_figure(Map(ProblemRecord.of(problem))).png())


def problem_figure(plan: Map) -> Canvas:
    problem, flow = plan.problem, plan.problem.flow
    canvas = plan.canvas(2, footer=0.55)
    layout = plan.panel(canvas, plan.place(0), "Mesh, boundaries and sources")
    plan.draw_edges(layout, plan.edges, color="0.75", linewidth=0.3, zorder=1)
    if flow.zone_of_cell is not None:
        borders = plan.zone_borders()
        plan.draw_edges(layout, borders, color="#aa77bb", lw=1.2, zorder=1.5, label="zone border")
    closed = {*map(tuple, plan.outline)}
    for edges, colour, label in (
        (flow.pressure_edges, "#0072b2", "fixed pressure"),
        (flow.flux_edges, "#e69f00", "fixed flux"),
    ):
        closed -= {*map(tuple, np.sort(edges))}
        if len(edges):
            plan.draw_edges(layout, edges, color=colour, linewidth=3, label=label)
    if closed:
        layout.plot([], [], color="0.15", linewidth=0.7, label="closed boundary")
    _draw_sources(layout, flow.source)
    if flow.source.constant:
        recharge = plan.with_unit(f"recharge {flow.source.constant:.4g}", "{0.length}/{0.time}")
        layout.plot([], [], " ", label=recharge)
    plan.draw_readings(layout)
    if len(problem.prediction_points):
        layout.plot(*problem.prediction_points.T, "*", color="#882255", label="prediction point")
    canvas.key(layout)

    data = plan.panel(canvas, plan.place(1), plan.with_unit("Pressure readings"))
    scale = colour_scale("viridis", problem.pressures.values)
    draw_dots(data, problem.pressures.points, problem.pressures.values, scale)
    canvas.colour_bar(data, scale)
    return canvas


def _draw_sources(axes: Axes, source: Source) -> None:
    for sign, colour, marker, well, bump in (
        (1, _ADDS, "^", "injection well", "source (one sd)"),
        (-1, _REMOVES, "v", "pumping well", "sink (one sd)"),
    ):
        wells = source.wells[sign * source.wells[:, 2] > 0]
        if len(wells):
            axes.plot(*wells[:, :2].T, marker, color=colour, ms=8, mec="white", label=well)
        style: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 1.2}
        bumps = source.gaussians[sign * source.gaussians[:, 3] > 0]
        for x, y, variance, _ in bumps:
            axes.add_patch(Circle((x, y), np.sqrt(variance), fill=False, zorder=2, **style))
        if len(bumps):
            axes.plot(*bumps[:, :2].T, "+", color=colour)
            axes.plot([], [], label=bump, **style)
