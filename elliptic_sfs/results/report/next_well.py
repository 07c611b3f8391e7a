"""A map of what one more well would be worth."""

from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from elliptic_sfs.results.next_well_places import Goal, Places
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.report.canvas import FONT_SIZE, Canvas
from elliptic_sfs.results.report.features import draw_boundaries, draw_sources
from elliptic_sfs.results.report.maps import Map, colour_scale, draw_dots

_LONGEST_NAME = 28


def next_well_figure(problem: ProblemRecord, goal: Goal, places: Places) -> Canvas:
    plan, percent = Map(problem), 100 * places.reduction
    width = min(7.0, max(4.5, 5.5 / plan.shape))
    canvas = Canvas(1, 1, (width, width * plan.shape), left=plan.label_room, footer=0.55)
    name = goal.name if len(goal.name) <= _LONGEST_NAME else f"{goal.name[:_LONGEST_NAME]}..."
    axes = plan.panel(canvas, (0, 0), f"Variance that one more well removes (%): {name}")
    scale = colour_scale("YlGnBu", percent, (0, 0), pale=True)
    if places.nodes is None:
        draw_dots(axes, places.points, percent, scale)
    else:
        nodal = np.full(len(plan.points), np.nan)
        nodal[places.nodes] = percent
        plan.draw_nodal(axes, nodal, scale)
        draw_sources(axes, problem.flow.source)
    draw_boundaries(plan, axes)
    canvas.colour_bar(axes, scale)
    plan.draw_readings(axes)
    above: dict[str, Any] = {"zorder": 4, "clip_on": False, "ls": ""}
    best = places.points[places.best()]
    axes.plot(*best.T, marker="o", ms=11, mfc="none", mec="#cc3311", mew=1.6, label="best", **above)
    if goal.point is not None:
        axes.plot(*goal.point, marker="*", ms=9, color="#882255", label="the forecast", **above)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for rank, (x, y) in enumerate(best, start=1):
        style: dict[str, Any] = {"fontsize": FONT_SIZE + 1, "weight": "bold", "path_effects": halo}
        axes.annotate(str(rank), (x, y), (7, 4), textcoords="offset points", zorder=5, **style)
    canvas.key(axes)
    return canvas
