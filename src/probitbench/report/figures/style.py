"""One colour and marker for each method. Markers and line styles alone tell them apart in greyscale."""

import textwrap
import zlib
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

INK, MUTED, FAINT = "#222222", "#6b6b6b", "#dddddd"
SETTINGS: dict[Any, Any] = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.labelsize": 7,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "legend.fontsize": 7,
    "figure.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "axes.axisbelow": True,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "grid.color": FAINT,
    "grid.linewidth": 0.4,
    "lines.linewidth": 1,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, embedded
    "text.parse_math": False,  # a user's label stays text
}
_STYLES = {  # Okabe and Ito's colours, then Tol's
    "direct": ("#D55E00", "o", "-"),
    "direct-moments": ("#E69F00", "D", "--"),
    "gibbs": ("#0072B2", "s", "--"),
    "px-gibbs": ("#56B4E9", "P", ":"),
    "mcmcpack": ("#332288", "v", ":"),
    "bayesm": ("#6699CC", "X", "-."),
    "nuts": ("#882255", "p", "-."),
    "radial": ("#009E73", "^", "-"),
    "tilting": ("#117733", "d", "--"),
    "importance": ("#CC79A7", "h", "-."),
    "auto": ("#000000", "*", "-"),
    "mle": ("#777777", "X", ":"),
    "laplace": ("#999933", "P", ":"),
    "ep": ("#44AA99", "D", ":"),
    "bayes-flat": ("#009E73", "^", "-"),
    "bayes-gaussian": ("#AA4499", "s", "--"),
}
_SPARE_COLOURS, _SPARE_MARKERS = ("#661100", "#AA4499", "#CC6677", "#555500", "#444444"), "<8H>"


def look(method: str, hollow: bool = False, **changes: Any) -> dict[str, Any]:
    """Keywords for `plot` and `errorbar`."""
    code = zlib.crc32(method.encode())
    colour, marker, line = _STYLES.get(method, (_SPARE_COLOURS[code % 5], _SPARE_MARKERS[code % 4], "-."))
    face = "white" if hollow else colour
    return {
        "color": colour,
        "marker": marker,
        "linestyle": line,
        "markerfacecolor": face,
        "markersize": 5.5 if marker == "*" else 3.8,
        **changes,
    }


def key(method: str, **changes: Any) -> Line2D:
    return Line2D([], [], label=shorten(method, 24), **look(method, **changes))


def shorten(text: str, width: int, lines: int = 1) -> str:
    """Cut in the middle, since names in a sweep differ at the end."""
    room = width * lines - 3 * (lines - 1)
    if len(text) > room:
        text = text[: room // 2 - 1] + "…" + text[-(room - room // 2) :]
    return "\n".join(textwrap.wrap(text, width)) if lines > 1 else text


def _tick(value: float, _: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}" if value >= 1e-3 else f"{value:.0e}".replace("e-0", "e-")


def logarithmic(axes: Axes, which: str, most: int = 5) -> None:
    """Call it after drawing. Ticks read 1k and 1M, and a narrow range still gets some."""
    getattr(axes, f"set_{which}scale")("log")
    axes.autoscale_view()
    axis: Axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    if high < 3 * low:
        getattr(axes, f"set_{which}lim")(low / 2, high * 2)
    steps: tuple[float, ...] = (1.0,) if high > (20 if most < 5 else 150) * low else (1.0, 3.0)
    if most >= 5 and high < 12 * low:
        steps = (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=steps, numticks=most if len(steps) == 1 else 12))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_tick))
