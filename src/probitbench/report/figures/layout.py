"""Set a figure's panels on pages, at a journal's double and single column widths."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter

from probitbench.report.figures.style import SETTINGS, tick

DOUBLE = 6.9  # inches
SINGLE = 3.35
DOTS_AN_INCH = 170
# The most inches that a page's panels take together. With its legend and caption, the page then fits on a page of A4.
_TALLEST = {DOUBLE: 7.2, SINGLE: 5.4}
_LINE = 0.125  # inches, for a line of text
_CHARACTERS_AN_INCH = 18
Panel = Callable[[Axes], Any]


@dataclass(frozen=True)
class ColourBar:
    label: str
    shades: ScalarMappable


@dataclass(frozen=True, kw_only=True)
class Figure:
    name: str
    title: str
    caption: str
    source: str  # the CSV that holds its numbers
    panels: Sequence[Panel]
    height: float  # of one panel, in inches
    single_height: float | None = None  # of one panel in a single column; by default three quarters of `height`
    columns: tuple[int, int] = (3, 1)  # the most panels in a row, at the double width and at the single
    folds: bool = False  # whether two panels may stand side by side in a single column, to keep all on one canvas
    legend: Sequence[Any] = ()
    notes: Sequence[str] = ()  # the meanings of the marks in its labels, printed at its foot
    xlabel: str = ""
    shared_rows: bool = False  # y tick labels in the first column only
    colour_bar: ColourBar | None = None

    def panel_height(self, width: float) -> float:
        return self.height if width == DOUBLE else self.single_height or 0.75 * self.height

    def panels_across(self, width: float) -> int:
        return min(self.columns[0 if width == DOUBLE else 1], len(self.panels))

    def pages(self, width: float) -> list[Sequence[Panel]]:
        """Return the panels of each page."""
        size = self.panels_across(width) * max(1, int(_TALLEST[width] / self.panel_height(width)))
        return [self.panels[start : start + size] for start in range(0, len(self.panels), size)]


def whole_canvas(figure: Figure, single: bool = False) -> Canvas:
    """Return all of a figure's panels on one canvas, at the double width or the single."""
    width = SINGLE if single else DOUBLE
    is_folded = single and figure.folds and len(figure.pages(width)) > 1
    with house_style():
        return set_page(figure, figure.panels, width, 2 if is_folded else figure.panels_across(width))


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from font")
        yield


def set_page(figure: Figure, panels: Sequence[Panel], width: float, columns: int) -> Canvas:
    rows = math.ceil(len(panels) / columns)
    labels = [each.get_label().split("\n") for each in figure.legend]
    across = _legend_columns([max(map(len, lines)) for lines in labels], width)
    legend_lines = math.ceil(len(labels) / across) * max(map(len, labels), default=0)
    foot = [line for text in (figure.xlabel, "; ".join(figure.notes)) for line in _lines(text, width)]
    margins = _LINE * (1.2 * legend_lines + len(foot)) + (0.7 if figure.colour_bar else 0.2)
    canvas = Canvas((width, rows * figure.panel_height(width) + margins), DOTS_AN_INCH, layout="constrained")
    grid = canvas.add_gridspec(rows, columns)
    for index, panel in enumerate(panels):
        axes = canvas.add_subplot(grid[divmod(index, columns)])
        panel(axes)
        if figure.shared_rows and index % columns:
            axes.tick_params(labelleft=False)
            axes.set_ylabel("")
    if figure.colour_bar:
        bar = canvas.colorbar(
            figure.colour_bar.shades, ax=canvas.axes, location="bottom", aspect=9 * width, pad=0.02, extend="both"
        )
        bar.set_label(figure.colour_bar.label)
        bar.minorticks_off()
        bar.formatter = FuncFormatter(tick)
    if foot:
        canvas.supxlabel("\n".join(foot), fontsize=6.5)
    if figure.legend:
        canvas.legend(
            handles=figure.legend, loc="outside upper center", ncols=across, columnspacing=1.2, handletextpad=0.4
        )
    return canvas


def _lines(text: str, width: float) -> list[str]:
    return textwrap.wrap(text, int(_CHARACTERS_AN_INCH * width))


def _legend_columns(lengths: Sequence[int], width: float) -> int:
    """Return the number of columns that gives a legend its fewest rows, for labels of these numbers of characters."""
    for rows in range(1, len(lengths)):
        across = math.ceil(len(lengths) / rows)
        size, longer = divmod(len(lengths), across)  # matplotlib fills the columns in turn, and the first are longer
        starts = [column * size + min(column, longer) for column in range(across + 1)]
        widest = [max(lengths[start:end]) for start, end in pairwise(starts)]
        if sum(0.36 + characters / _CHARACTERS_AN_INCH for characters in widest) <= width:
            return across
    return 1
