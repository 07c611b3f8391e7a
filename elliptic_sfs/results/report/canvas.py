"""A figure of equal panels, placed by arithmetic.

Matplotlib's layout engines draw a figure twice, and pyplot keeps global state; saving a result
can afford neither.
"""

import io
import warnings
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

FONT_SIZE = 9
INK = "#0072b2"  # of whatever the posterior says
BAND_SDS = 1.645  # each side of a mean, for 90%
# Keywords for users' text, which may hold dollar signs and backslashes.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_TITLE_ROOM = 0.4  # inches, as are all lengths here
_AXIS_ROOM = 0.55


class Canvas(Figure):
    """A Matplotlib figure that a notebook shows without pyplot."""

    def __init__(
        self,
        rows: int,
        columns: int,
        panel: tuple[float, float],
        left: float = 0.65,
        right: float = 0.8,
        footer: float = 0.0,
        margin: float = 0.0,
    ) -> None:
        """Each panel has `left` for its axis labels and `right` for a colour bar.

        `footer` and `margin` add room below the last row and after the last column.
        """
        self._panel, self._left = panel, left
        self._pitch = (left + panel[0] + right, _AXIS_ROOM + panel[1] + _TITLE_ROOM)
        size = (columns * self._pitch[0] + margin, rows * self._pitch[1] + footer)
        super().__init__(figsize=size, dpi=100, facecolor="white")
        self.set_layout_engine("none")
        FigureCanvasAgg(self)

    def panel(self, row: int, column: int, title: str, **options: Any) -> Axes:
        width, height = self.get_size_inches()
        x = column * self._pitch[0] + self._left
        y = height - (row + 1) * self._pitch[1] + _AXIS_ROOM
        box = (x / width, y / height, self._panel[0] / width, self._panel[1] / height)
        axes = self.add_axes(box, **options)
        # A fixed y spares Matplotlib from measuring every tick label to place the title.
        axes.set_title(title, fontsize=FONT_SIZE + 1, y=1.0, pad=7, **LITERAL)
        axes.tick_params(labelsize=FONT_SIZE - 1, length=2.5)
        return axes

    def colour_bar(self, beside: Axes, colours: ScalarMappable, is_cut: bool = False) -> None:
        """If the scale `is_cut`, an arrow shows that some values lie above it."""
        width = self.get_figwidth()
        box = beside.get_position(original=True)
        axes = self.add_axes((box.x1 + 0.1 / width, box.y0, 0.12 / width, box.height))
        ticks = MaxNLocator(7 if self._panel[1] > 1.5 else 4, steps=[1, 2, 5, 10])
        self.colorbar(
            colours, cax=axes, ticks=ticks, format="{x:.6g}", extend="max" if is_cut else "neither"
        )
        axes.tick_params(labelsize=FONT_SIZE - 1, length=2.5)

    def key(self, *panels: Axes) -> None:
        """One legend in the footer, for whatever has a label in the panels."""
        entries = {
            label: handle
            for panel in panels
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        handles, labels = list(entries.values()), list(entries)
        columns = max(1, int(self.get_figwidth() / 1.7))
        legend = self.legend(
            handles, labels, loc="lower center", ncols=columns, frameon=False, fontsize=FONT_SIZE
        )
        for text in legend.get_texts():
            text.set(**LITERAL)

    def png(self) -> bytes:
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            # A name in a script that the font lacks shows as boxes; the report's text has it.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            FigureCanvasAgg(self).print_png(
                buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
            )
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()


def label_axes(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, fontsize=FONT_SIZE, **LITERAL)
    axes.set_ylabel(y, fontsize=FONT_SIZE, **LITERAL)


def short(name: str, longest: int) -> str:
    """Users' text on one line, cut to fit."""
    name = " ".join(name.split())
    return name if len(name) <= longest else name[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}"
