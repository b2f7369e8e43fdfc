"""Give each method one colour, marker and line, from its family. The markers tell them apart in greyscale."""

import textwrap
from dataclasses import dataclass
from itertools import count
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from probitbench.methods import registry
from probitbench.report.run_tables import OWN

INK = "#222222"
MUTED = "#6b6b6b"
FAINT = "#dddddd"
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
_LINES = ("--", ":", "-.", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
# Colours of Okabe and Ito, and of Tol. A family's methods take its entries in turn. An approximation's marker
# has no body.
_PALETTES: dict[str, tuple[tuple[str, Any], ...]] = {
    "paper": (("#D55E00", "o"), ("#E69F00", "D")),
    "default": (("#000000", "*"),),
    "exact": (("#009E73", "^"), ("#117733", "d")),
    "weighted": (("#CC79A7", "h"), ("#AA4499", "<")),
    "chains": (
        ("#332288", "P"),
        ("#44AA99", ">"),
        ("#0072B2", "s"),
        ("#56B4E9", "X"),
        ("#6699CC", "p"),
        ("#77AADD", "v"),
        ("#004488", "D"),
    ),
    "approximate": (("#666666", "x"), ("#AA7744", "3"), ("#999933", "1"), ("#225555", "+"), ("#8866BB", "2")),
    "outside": (
        ("#882255", "p"),
        ("#997700", "v"),
        ("#774411", "H"),
        ("#664488", "8"),
        ("#888888", "d"),
        ("#228833", "<"),
    ),
    OWN: (("#EE3377", (4, 1, 0)), ("#661100", (6, 1, 0)), ("#0099BB", (3, 1, 0)), ("#555500", (4, 1, 45))),
}
_LARGE_MARKERS = ("*", "1", "2", "3", "+")  # they look small at the common size


@dataclass(frozen=True)
class Style:
    label: str
    colour: str
    marker: Any
    line: Any

    def look(self, hollow: bool = False, **changes: Any) -> dict[str, Any]:
        """Return the keywords for matplotlib's `plot` and `errorbar`."""
        large = self.marker in _LARGE_MARKERS or isinstance(self.marker, tuple)
        return {
            "color": self.colour,
            "marker": self.marker,
            "linestyle": self.line,
            "markerfacecolor": "white" if hollow else self.colour,
            "markersize": 6 if large else 3.8,
            **changes,
        }

    def key(self, **changes: Any) -> Line2D:
        """Return this style's entry in a legend."""
        return Line2D([], [], label=shorten(self.label, 28), **self.look(**changes))


Styles = dict[str, Style]


def styles_of(methods: pd.DataFrame) -> Styles:
    """Return each method's style.

    A built-in method has the same one whatever else ran, and any other takes the next free one.
    """
    records = registry.all_methods()
    places = {
        record.name: [each.name for each in records if each.family is record.family].index(record.name)
        for record in records
    }
    taken: set[tuple[str, int]] = set()
    styles = {}
    for name, row in methods.sort_index(key=lambda names: names != methods["built_in"], kind="stable").iterrows():
        family = row["family"]
        unused = len(_PALETTES[family]) if family != OWN else 0
        first = places[name] if name == row["built_in"] and name in places else unused
        place = next(place for place in count(first) if (family, place) not in taken)
        taken.add((family, place))
        styles[str(name)] = _style(" ".join(row["label"].split()), family, place)
    return styles


def _style(label: str, family: str, place: int) -> Style:
    """Return the style at a place in a family's palette. Past its end, the colours repeat with new markers."""
    palette = _PALETTES[family]
    colour, marker = palette[place % len(palette)]
    if place >= len(palette):
        marker = (5 + place // 2, 1 + place % 2, 180)
    solid = place == 0 and family in ("paper", "default", OWN)
    return Style(label, colour, marker, "-" if solid else _LINES[(place + list(_PALETTES).index(family)) % len(_LINES)])


def shorten(text: str, width: int, lines: int = 1) -> str:
    """Cut a long label in the middle, since the names in a sweep differ at the end."""
    room = width * lines - 3 * (lines - 1)
    if len(text) > room:
        text = text[: room // 2 - 1] + "…" + text[-(room - room // 2) :]
    return "\n".join(textwrap.wrap(text, width)) if lines > 1 else text


def tick(value: float, _: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}" if value >= 1e-3 else f"{value:.0e}".replace("e-0", "e-")


def logarithmic(axes: Axes, which: str, most: int = 5) -> None:
    """Make an axis logarithmic, after drawing on it. Its ticks read 1k and 1M, and a narrow range still gets some."""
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
    axis.set_major_formatter(FuncFormatter(tick))
