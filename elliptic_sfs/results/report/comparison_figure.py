"""The paper's comparison as one picture: a column for each method."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.results.report.canvas import FONT_SIZE, Canvas
from elliptic_sfs.results.report.comparison import Comparison
from elliptic_sfs.results.report.figures import MEAN_COLOURS, SD_COLOURS, SIGNED_COLOURS
from elliptic_sfs.results.report.maps import Map, colour_scale

_HEADINGS = {
    "pcn": "Markov chains",
    "single": "Single-level SFS",
    "single-coarse": "The same, too coarse",
    "unbiased": "Unbiased SFS",
    "coupled": "Coupled chains",
}


def comparison_figure(comparisons: list[Comparison]) -> Canvas:
    """Rows: the mean in 3D, the mean, the sd, and the difference from the reference."""
    problem, truth = comparisons[0].result.problem, comparisons[0].reference.truth
    plan = Map(problem, shapes=(0.6, 2.0))
    width = min(2.4, 3.4 / plan.shape)
    panel = (width, width * plan.shape)
    canvas = Canvas(4, 1 + len(comparisons), panel, left=plan.label_room, right=0.1, margin=0.7)

    means = [row.result.mean for row in comparisons]
    first = ("Prior mean", problem.prior_mean) if truth is None else ("Truth", truth)
    mean_scale = colour_scale(MEAN_COLOURS, first[1], *means)
    sd_scale = colour_scale(SD_COLOURS, *(row.result.sd for row in comparisons))
    score_scale = colour_scale(SIGNED_COLOURS, (-5, 5))

    def draw_map(place: tuple[int, int], title: str, values: Floats, scale: ScalarMappable) -> Axes:
        axes = plan.panel(canvas, place, title)
        plan.draw_field(axes, values, scale)
        if place[1] == len(comparisons):
            canvas.colour_bar(axes, scale)
        return axes

    _surface(canvas, plan, 0, *first, mean_scale)
    draw_map((1, 0), "u", first[1], mean_scale)
    wells = plan.panel(canvas, (2, 0), "mesh and wells")
    plan.draw_edges(wells, plan.edges, color="0.75", linewidth=0.3, zorder=1)
    plan.draw_readings(wells)
    _errors(canvas.panel(3, 0, "error of the mean"), comparisons)

    for column, row in enumerate(comparisons, start=1):
        kernel = row.result.estimate.kernel
        heading = _HEADINGS.get(row.name, row.name) + (f"\n({kernel})" if kernel else "")
        _surface(canvas, plan, column, heading, row.result.mean, mean_scale)
        plan.draw_readings(draw_map((1, column), "posterior mean", row.result.mean, mean_scale))
        draw_map((2, column), "posterior sd", row.result.sd, sd_scale)
        title = "the reference" if row.is_reference else "difference / std. error"
        draw_map((3, column), title, row.scores, score_scale)
    return canvas


def _surface(
    canvas: Canvas, plan: Map, column: int, title: str, values: Floats, scale: ScalarMappable
) -> None:
    axes: Axes3D = canvas.panel(0, column, title, projection="3d")
    axes.title.set(fontweight="bold", fontsize=FONT_SIZE + 2)
    if plan.zone_of_triangle is None:
        heights = values[plan.triangles]
    else:
        heights = np.repeat(values[plan.zone_of_triangle, None], 3, axis=1)
    # Scaled to the unit square: the projection loses digits in UTM coordinates.
    points = (plan.points - plan.points.min(axis=0)) / np.ptp(plan.points, axis=0)
    colours = scale.to_rgba(heights.mean(axis=1))
    corners = np.dstack([points[plan.triangles], heights])
    axes.add_collection3d(Poly3DCollection(corners, facecolors=colours, edgecolors=colours, lw=0.2))
    axes.set(xlim=(0, 1), ylim=(0, 1), zlim=scale.get_clim(), xticks=[], yticks=[])
    axes.set_xlabel("x", fontsize=FONT_SIZE, labelpad=-14)
    axes.set_ylabel("y", fontsize=FONT_SIZE, labelpad=-14)
    axes.zaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.tick_params(pad=0)
    axes.set_box_aspect((1, plan.shape, 0.7))
    axes.view_init(elev=28, azim=-115)


def _errors(axes: Axes, comparisons: list[Comparison]) -> None:
    rows = [row for row in comparisons if not row.is_reference]
    places = np.arange(len(rows))
    errors, expected = [row.error for row in rows], [row.expected_error for row in rows]
    colours = ["#0072b2" if row.bias is None else "#d55e00" for row in rows]
    axes.bar(places, errors, 0.6, color=colours)
    axes.hlines(expected, places - 0.4, places + 0.4, color="black", label="by chance alone")
    axes.set_xticks(
        places, [row.name for row in rows], rotation=22, ha="right", rotation_mode="anchor"
    )
    axes.margins(y=0.25)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.legend(loc="upper left", frameon=False, fontsize=FONT_SIZE - 1, handlelength=1.2)
    axes.spines[["top", "right"]].set_visible(False)
