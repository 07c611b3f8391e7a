"""A picture of a problem before it is solved: mesh, boundaries, sources and readings."""

from pathlib import Path

from elliptic_sfs.base.atomic import write_atomically
from elliptic_sfs.model.curves import series_of
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.report.canvas import Canvas
from elliptic_sfs.results.report.features import draw_boundaries, draw_forecast_points, draw_sources
from elliptic_sfs.results.report.maps import Map, colour_scale, draw_dots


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
    draw_boundaries(plan, layout)
    draw_sources(layout, flow.source)
    if flow.source.by_cell is not None:
        plan.shade_cells(layout, flow.source.by_cell != 0, "recharge area")
    if flow.source.constant:
        recharge = plan.with_unit(f"recharge {flow.source.constant:.4g}", "{0.length}/{0.time}")
        layout.plot([], [], " ", label=recharge)
    plan.draw_readings(layout)
    draw_forecast_points(layout, problem.prediction_points)
    canvas.key(layout)

    title, points, values = "Pressure readings", problem.pressures.points, problem.pressures.values
    if problem.drawdowns and not len(values):
        title, readings = "Largest drawdown read in each well", problem.drawdowns
        deepest = [series[-1] for series in series_of(readings.points, readings.values)]
        points, values = readings.points[deepest], readings.values[deepest]
    data = plan.panel(canvas, plan.place(1), plan.with_unit(title))
    scale = colour_scale("viridis", values)
    draw_dots(data, points, values, scale)
    canvas.colour_bar(data, scale)
    return canvas
