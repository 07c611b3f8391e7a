"""Drawing fields and wells on a problem's mesh."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.mesh.mesh import cross
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.report.canvas import FONT_SIZE, LITERAL, Canvas
from elliptic_sfs.results.window import window

MEAN_COLOURS, SD_COLOURS, SIGNED_COLOURS = "viridis", "magma_r", "RdBu_r"
_COLOUR_BANDS = 25  # odd, so that zero is mid-band on a signed scale


def colour_scale(
    colours: str, *fields: Floats | tuple[float, float], pale: bool = False
) -> ScalarMappable:
    """One scale that spans every finite value of the fields; if `pale`, with no dark end."""
    values = np.concatenate([np.ravel(field) for field in fields])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        spread = 0.05 * abs(high) or 1.0
        low, high = low - spread, high + spread
    chosen = ListedColormap(colormaps[colours](np.linspace(0.05, 0.72, 64))) if pale else colours
    return ScalarMappable(Normalize(low, high), chosen)


class Map:
    """The geometry that every panel of one problem shares."""

    def __init__(self, problem: ProblemRecord, shapes: tuple[float, float] = (1 / 8, 5)) -> None:
        """`shapes` bounds a panel's height over its width; a domain beyond it is stretched."""
        self.problem = problem
        mesh, zones = problem.flow.mesh, problem.flow.zone_of_cell
        self.points = mesh.points
        halves = mesh.quadrilaterals[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        self.triangles = np.concatenate([mesh.triangles, halves])
        self._triangulation = Triangulation(mesh.points[:, 0], mesh.points[:, 1], self.triangles)
        cells, count = np.arange(mesh.cell_count), len(mesh.triangles)
        self._cells = np.concatenate([cells[:count], np.repeat(cells[count:], 2)])
        self.zone_of_triangle = None if zones is None else zones[self._cells]

        ends = [_edges(mesh.triangles), _edges(mesh.quadrilaterals)]
        self.edges, uses = np.unique(np.sort(np.concatenate(ends)), axis=0, return_counts=True)
        self.outline = self.edges[uses == 1]

        low, high = window(problem)
        corners = mesh.points[self.triangles]
        shown = ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)
        # What sets the colour scales: the nodes, and the unknowns, in the window or next to it.
        self.shown_nodes = self.shown = np.unique(self.triangles[shown])
        areas = np.abs(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
        self.node_areas = np.bincount(self.triangles.ravel(), areas.repeat(3) / 3)
        if zones is not None:
            self.shown = np.unique(zones[self._cells[shown]])
        self._limits = np.column_stack([low - 0.025 * (high - low), high + 0.025 * (high - low)])
        true_shape = float((high - low)[1] / (high - low)[0])
        self.shape = min(max(true_shape, shapes[0]), shapes[1])
        self._stacked = self.shape < 0.5
        self._stretch = self.shape / true_shape
        # Room for the digits of the y axis, which are many in UTM coordinates.
        digits = max(len(_coordinate(tick)) for tick in self._ticks(1, 5))
        self.label_room = 0.42 + 0.075 * digits

    def canvas(self, panels: int, footer: float = 0.0) -> Canvas:
        """A figure for this many maps: two abreast, or stacked if the domain is wide."""
        if self._stacked:
            rows, columns, width = panels, 1, 8.0
        else:
            rows, columns, width = (panels + 1) // 2, min(panels, 2), min(3.7, 6.5 / self.shape)
        size = (width, width * self.shape)
        return Canvas(rows, columns, size, left=self.label_room, footer=footer)

    def place(self, index: int) -> tuple[int, int]:
        """Row and column of a panel in `canvas`."""
        return (index, 0) if self._stacked else divmod(index, 2)

    def panel(self, canvas: Canvas, place: tuple[int, int], title: str) -> Axes:
        """An empty map: the outline, and axes in the user's own coordinates."""
        axes = canvas.panel(*place, title)
        width, height = axes.bbox.width / canvas.dpi, axes.bbox.height / canvas.dpi
        for index, axis, length in ((0, axes.xaxis, width), (1, axes.yaxis, height)):
            ticks = self._ticks(index, max(2, min(5, int(length / 0.7))))
            axis.set_ticks(ticks, [_coordinate(tick) for tick in ticks])
        axes.set(xlim=self._limits[0], ylim=self._limits[1])
        # Labels at fixed places: Matplotlib would measure the ticks again to find them.
        axes.set_xlabel(self._axis_name("x", 1 / self._stretch), fontsize=FONT_SIZE, **LITERAL)
        axes.xaxis.set_label_coords(0.5, -0.24 / height)
        axes.set_ylabel(self._axis_name("y", self._stretch), fontsize=FONT_SIZE, **LITERAL)
        axes.yaxis.set_label_coords((0.28 - self.label_room) / width, 0.5)
        axes.spines[:].set_color("0.7")
        self.draw_edges(axes, self.outline, color="0.15", linewidth=0.7)
        return axes

    def draw_field(self, axes: Axes, values: Floats, scale: ScalarMappable) -> None:
        """Colour the domain. Values off the scale take its end colours; NaN is left blank."""
        if self.zone_of_triangle is None:
            self.draw_nodal(axes, values, scale)
            return
        colours = np.clip(values, *scale.get_clim())[self.zone_of_triangle]
        self._triangulation.set_mask(None)
        axes.tripcolor(self._triangulation, facecolors=colours, **_style(scale))

    def draw_nodal(self, axes: Axes, values: Floats, scale: ScalarMappable) -> None:
        low, high = scale.get_clim()
        values = np.clip(values, low, high)
        blank = np.isnan(values)[self.triangles].any(axis=1)
        if not blank.all():
            self._triangulation.set_mask(blank)
            # Contours interpolate the field, as the elements do; Gouraud shading mixes colours.
            margin = 1e-6 * (high - low)
            levels = np.linspace(low - margin, high + margin, _COLOUR_BANDS + 1)
            axes.tricontourf(self._triangulation, values, levels=levels, **_style(scale))

    def draw_contours(self, axes: Axes, values: Floats) -> None:
        """Of nodal values, at round levels, with their labels."""
        low, high = values[self.shown_nodes].min(), values[self.shown_nodes].max()
        if not np.isfinite(values).all() or high - low <= 1e-9 * abs(high):
            return
        levels = np.array(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high))
        style: dict[str, Any] = {"colors": "0.2", "linewidths": 0.6, "linestyles": "solid"}
        self._triangulation.set_mask(None)
        inner = levels[(low < levels) & (levels < high)]
        lines = axes.tricontour(self._triangulation, values, levels=inner, **style)
        axes.clabel(lines, fmt=_coordinate, fontsize=FONT_SIZE - 2, inline_spacing=2)

    def draw_level(self, axes: Axes, values: Floats, level: float, colour: str) -> bool:
        """One dashed contour of nodal values, if they reach it."""
        if reached := bool(np.isfinite(values).all() and values.min() < level < values.max()):
            self._triangulation.set_mask(None)
            style: dict[str, Any] = {"colors": colour, "linewidths": 1.5, "linestyles": "dashed"}
            axes.tricontour(self._triangulation, values, levels=[level], **style)
        return reached

    def shade_cells(self, axes: Axes, chosen: Bools, label: str) -> None:
        style: dict[str, Any] = {"facecolor": "#cdeee4", "linewidth": 0, "antialiased": False}
        corners = self.points[self.triangles[chosen[self._cells]]]
        axes.add_collection(PolyCollection(list(corners), zorder=0.5, label=label, **style))

    def draw_edges(self, axes: Axes, edges: Ints, **style: Any) -> None:
        # One line broken by NaN draws far faster than a line for each edge.
        gaps = np.full((len(edges), 1, 2), np.nan)
        axes.plot(*np.concatenate([self.points[edges], gaps], axis=1).reshape(-1, 2).T, **style)

    def zone_borders(self) -> Ints:
        """The edges that only one triangle of some zone has."""
        if self.zone_of_triangle is None:
            return np.empty((0, 2), np.int64)
        rows = np.column_stack([np.sort(_edges(self.triangles)), self.zone_of_triangle.repeat(3)])
        rows, uses = np.unique(rows, axis=0, return_counts=True)
        return rows[uses == 1, :2]

    def draw_readings(self, axes: Axes) -> None:
        pressures, direct = self.problem.pressures, self.problem.direct
        size = 3.5 if len(pressures.values) < 300 else 2.0
        style: dict[str, Any] = {"ls": "", "mfc": "white", "mec": "black", "mew": 0.6}
        if len(pressures.values):
            axes.plot(*pressures.points.T, marker="o", ms=size, label="pressure reading", **style)
        if direct is not None:
            axes.plot(*direct.points.T, marker="s", ms=5.5, label="measured u", **style)
        if campaign := self.problem.campaign:
            pumped = np.unique(campaign.steps.well)
            read = np.setdiff1d(campaign.schedule.well, pumped)
            axes.plot(*campaign.wells[pumped].T, marker="v", ms=6.5, label="tested well", **style)
            if len(read):
                axes.plot(
                    *campaign.wells[read].T, marker="D", ms=4, label="drawdown reading", **style
                )

    def with_unit(self, label: str, form: str = "{0.length}") -> str:
        """The label, with its unit if the problem has units. `form` is a format for those."""
        return f"{label} ({form.format(units)})" if (units := self.problem.units) else label

    def _axis_name(self, name: str, stretch: float) -> str:
        return self.with_unit(name) + f" (stretched {stretch:.2g}x)" * (stretch > 1.05)

    def _ticks(self, axis: int, intervals: int) -> list[float]:
        low, high = self._limits[axis]
        ticks = MaxNLocator(intervals, steps=[1, 2, 5, 10]).tick_values(low, high)
        return [tick for tick in ticks if low <= tick <= high]


def draw_dots(axes: Axes, points: Floats, values: Floats, scale: ScalarMappable) -> None:
    size = 34 if len(values) < 300 else 12
    x, y = points.T
    axes.scatter(x, y, size, scale.to_rgba(values), edgecolors="0.15", linewidths=0.5, zorder=3)


def _style(scale: ScalarMappable) -> dict[str, Any]:
    return {"cmap": scale.cmap, "norm": scale.norm, "antialiased": False}


def _coordinate(value: float) -> str:
    return f"{round(value, 12) + 0.0:.10g}"


def _edges(cells: Ints) -> Ints:
    return np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)
