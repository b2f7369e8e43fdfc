"""Set a figure's panels on pages, at a journal's double and single column widths."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter

from probitbench.report.figures.fonts import without_layout_tables
from probitbench.report.figures.style import SETTINGS, tick
from probitbench.storage import whole

DOUBLE = 6.9  # inches
SINGLE = 3.35
_TALLEST = 7.2  # with its caption, a page of a figure then fits on a page of A4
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
    columns: tuple[int, int] = (3, 1)  # the most panels in a row, at the double width and at the single
    legend: Sequence[Any] = ()
    xlabel: str = ""
    shared_rows: bool = False  # y tick labels in the first column only
    colour_bar: ColourBar | None = None


@dataclass(frozen=True)
class DrawnFigure:
    figure: Figure
    double: list[Path]  # a PDF for each page, with a PNG beside it
    single: list[Path]


def draw(figure: Figure, folder: Path) -> DrawnFigure:
    """Write a figure into `folder` at both widths, over as many pages as it needs."""
    with _house_style(), without_layout_tables():
        double = _pages(figure, DOUBLE, figure.columns[0], folder, ("pdf", "png"))
        return DrawnFigure(figure, double, _pages(figure, SINGLE, figure.columns[1], folder / "single", ("pdf",)))


def whole_canvas(figure: Figure, single: bool = False) -> Canvas:
    """Return all of a figure's panels on one canvas, at the double width or the single."""
    width, most_columns = (SINGLE, figure.columns[1]) if single else (DOUBLE, figure.columns[0])
    with _house_style():
        return set_page(figure, figure.panels, width, min(most_columns, len(figure.panels)))


@contextmanager
def _house_style() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from font")
        yield


def _pages(figure: Figure, width: float, most_columns: int, folder: Path, kinds: Sequence[str]) -> list[Path]:
    columns = min(most_columns, len(figure.panels))
    size = columns * max(1, int(_TALLEST / figure.height))
    paths = []
    for page, start in enumerate(range(0, len(figure.panels), size), 1):
        canvas = set_page(figure, figure.panels[start : start + size], width, columns)
        paths.append(folder / f"{figure.name}{f'-{page}' if page > 1 else ''}.pdf")
        for kind in kinds:
            with whole(paths[-1].with_suffix(f".{kind}")) as partial:
                canvas.savefig(
                    partial, format=kind, dpi=170, metadata={"CreationDate": None} if kind == "pdf" else None
                )
            canvas.set_layout_engine("none")
    return paths


def set_page(figure: Figure, panels: Sequence[Panel], width: float, columns: int) -> Canvas:
    rows = math.ceil(len(panels) / columns)
    longest = max((len(each.get_label()) for each in figure.legend), default=0)
    across = max(1, min(len(figure.legend), int(width / (0.5 + 0.055 * longest))))
    legend_rows = math.ceil(len(figure.legend) / across)
    height = rows * figure.height + 0.15 * legend_rows + (0.7 if figure.colour_bar else 0.25)
    canvas = Canvas(figsize=(width, height), layout="constrained")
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
    if figure.xlabel:
        canvas.supxlabel(figure.xlabel)
    if figure.legend:
        ncols = math.ceil(len(figure.legend) / legend_rows)
        canvas.legend(
            handles=figure.legend, loc="outside upper center", ncols=ncols, columnspacing=1.2, handletextpad=0.4
        )
    return canvas
