"""Draw the figure of a fit. This module imports matplotlib, so it is imported only when a figure is asked for."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.ndimage import gaussian_filter1d

from probitbench.errors import InputError, nearest
from probitbench.fits.fitted_curves import FittedCurve
from probitbench.model.arrays import Array

_MOST_DENSITIES = 36
_DENSITIES_OF_MANY = 12  # shown when there are too many coefficients for a panel each
_WIDTH = 7.5  # inches, as are the heights
_DENSITY_HEIGHT = 1.55
_CURVE_HEIGHT = 3.6
_OVERVIEW_HEIGHT = 2.4
_POINTS = 512  # the size of the grid on which a density is computed
# Okabe and Ito's colours, for colour-blind readers. Markers and lines tell the groups apart in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000")
_MARKERS = "os^Dvp"
_LINES = ("-", "--", "-.", ":", (0, (6, 2)), (0, (3, 1, 1, 1, 1, 1)))
_GREY = "#555555"
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's name may hold $, _ or ^


class FitFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


@dataclass(frozen=True, eq=False)
class Marginals:
    """What the figure needs to show the marginal posterior of each coefficient."""

    names: Sequence[str]
    mean: Array
    sd: Array
    intervals: Array
    draws: Array | None
    weights: Array | None


def draw(
    fit: Marginals, curves: list[FittedCurve], chosen: Sequence[str] | None, level: float, method: str, warned: bool
) -> Figure:
    """Draw the curves if there are any, then all intervals if the coefficients are many, then the chosen densities."""
    has_overview = chosen is None and len(fit.names) > _MOST_DENSITIES
    shown = _farthest_from_zero(fit) if has_overview else _positions(fit.names, chosen)
    columns = len(shown) if len(shown) <= 4 else 3 if len(shown) in (5, 6, 9) else 4
    rows = math.ceil(len(shown) / columns)
    heights = [_CURVE_HEIGHT] * bool(curves) + [_OVERVIEW_HEIGHT] * has_overview + [0.5 + _DENSITY_HEIGHT * rows]

    figure = FitFigure(figsize=(_WIDTH, sum(heights)), layout=ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.1))
    parts = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat)
    if curves:
        _draw_curves(_panel(parts.pop(0)), curves, level)
    if has_overview:
        _draw_overview(_panel(parts.pop(0)), fit.mean, fit.intervals, level)
        parts[0].suptitle(f"The {len(shown)} coefficients that lie the most sds from zero", fontsize=10)
    for panel, position in enumerate(shown, start=1):
        _draw_density(_panel(parts[0], rows, columns, panel), fit, position, min(45, 80 // columns))
    source = "Normal approximations" if fit.draws is None else "Posterior densities"
    caption = f"{source} by {_label(method)}. The shading holds {100 * level:g}%."
    if warned:
        caption += " The fit has warnings: read them before you trust this."
    parts[0].supxlabel(caption, fontsize=8, color=_GREY, **_AS_TEXT)
    return figure


def _positions(names: Sequence[str], coefficients: Sequence[str] | None) -> list[int]:
    if coefficients is None:
        return list(range(len(names)))
    wanted = [coefficients] if isinstance(coefficients, str) else list(coefficients)
    if not 0 < len(wanted) <= _MOST_DENSITIES:
        raise InputError(f"coefficients holds {len(wanted)} names. Give from 1 to {_MOST_DENSITIES}.")
    for name in wanted:
        if name not in names:
            raise InputError(f"The fit has no coefficient {name!r}. {nearest(str(name), names)}")
    return [names.index(name) for name in wanted]


def _farthest_from_zero(fit: Marginals) -> list[int]:
    """Return the positions of the coefficients that lie the most sds from zero, in the order of the design."""
    distances = np.abs(fit.mean) / np.where(fit.sd > 0, fit.sd, np.inf)
    return sorted(np.argsort(-distances)[:_DENSITIES_OF_MANY].tolist())


def _panel(part: SubFigure, *position: int) -> Axes:
    axes: Axes = part.add_subplot(*position)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    return axes


def _label(name: str, width: int = 60, lines: int = 1) -> str:
    """Return a user's name in printable form. A long name loses its middle, since dummies differ at the end."""
    text = name if name.isprintable() else repr(name)[1:-1]
    room = width * lines
    if len(text) > room:
        text = f"{text[: room // 2 - 1]}…{text[-(room // 2) :]}"
    return text if len(text) <= width else textwrap.fill(text, width)


def _draw_density(axes: Axes, fit: Marginals, position: int, width: int) -> None:
    """Draw one coefficient's density and interval. `width` is how many letters fit in a line of the title."""
    axes.set_title(_label(fit.names[position], width, 3), fontsize=9, **_AS_TEXT)
    axes.spines["left"].set_visible(False)
    axes.set_yticks([])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(axis="x", scilimits=(-2, 4))
    axes.xaxis.get_offset_text().set_fontsize(8)
    found = _density(fit, position)
    if found is None:
        axes.axvline(fit.mean[position], color=_COLOURS[0])
        return
    x, density = found
    axes.plot(x, density, color=_COLOURS[0], linewidth=1.3)
    inside = np.linspace(fit.intervals[position, 0], fit.intervals[position, 1], _POINTS)
    axes.fill_between(inside, np.interp(inside, x, density), color=_COLOURS[0], alpha=0.2, linewidth=0)
    if x[0] < 0 < x[-1]:
        axes.axvline(0, color=_GREY, linewidth=0.6, linestyle=":")
    axes.set_ylim(bottom=0)


def _density(fit: Marginals, position: int) -> tuple[Array, Array] | None:
    """Return a grid and a coefficient's density on it, or None if all its probability lies on one value.

    With draws it is a Gaussian kernel estimate, binned so that a million draws cost little.
    """
    mean = fit.mean[position]
    sd = fit.sd[position]
    if sd <= 1e-12 * abs(mean):
        return None
    if fit.draws is None:
        z = np.linspace(-4, 4, _POINTS)
        return mean + sd * z, np.exp(-(z**2) / 2) / (sd * math.sqrt(2 * math.pi))
    values = fit.draws[:, position]
    weights = np.full(len(values), 1 / len(values)) if fit.weights is None else fit.weights
    low, first, third, high = np.quantile(values, [1e-4, 0.25, 0.75, 1 - 1e-4], weights=weights, method="inverted_cdf")
    if low == high:
        return None
    spread = min(sd, (third - first) / 1.34) or sd
    bandwidth = 0.9 * spread * (weights @ weights) ** 0.2  # Silverman's rule, with Kish's ESS for the sample's size
    masses, edges = np.histogram(values, _POINTS, (low - 3 * bandwidth, high + 3 * bandwidth), weights=weights)
    step = edges[1] - edges[0]
    return edges[:-1] + step / 2, gaussian_filter1d(masses / step, bandwidth / step, mode="constant")


def _draw_overview(axes: Axes, means: Array, intervals: Array, level: float) -> None:
    positions = np.arange(len(means))
    thickness = float(np.clip(200 / len(means), 0.3, 2))
    axes.axhline(0, color=_GREY, linewidth=0.6, linestyle=":")
    axes.vlines(positions, *intervals.T, color=_COLOURS[0], alpha=0.4, linewidth=thickness)
    axes.plot(positions, means, ".", color=_COLOURS[0], markersize=2 + 2 * thickness, markeredgewidth=0)
    axes.set_title(f"All {len(means):,} coefficients, with {100 * level:g}% intervals", fontsize=10)
    axes.set_xlabel("Column of the design, counting from 0", fontsize=9)


def _draw_curves(axes: Axes, curves: list[FittedCurve], level: float) -> None:
    covariate = curves[0].covariate
    # matplotlib counts dates in days too, but from an epoch that the user can set.
    origin = date2num(np.datetime64("1970-01-01")) if covariate.scale == "date" else 0
    most_trials = max(curve.trials.max() for curve in curves)
    handles = []
    for curve, colour, marker, line in zip(curves, _COLOURS, _MARKERS, _LINES, strict=False):
        mean, low, high = curve.band.T
        x, pooled_x = origin + curve.x, origin + curve.pooled_x
        if covariate.levels is None and np.ptp(x):
            (fitted,) = axes.plot(x, mean, color=colour, linestyle=line)
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        else:
            (fitted,) = axes.plot(x, mean, "_", color=colour, markersize=16, markeredgewidth=2)
            axes.vlines(x, low, high, color=colour, alpha=0.25, linewidth=9)
        areas = 8 + 28 * curve.trials / most_trials
        points = axes.scatter(pooled_x, curve.observed, areas, colour, marker=marker, edgecolors="white", zorder=3)
        points.set_linewidth(0.5)
        if curve.expected is not None:
            axes.scatter(pooled_x, curve.expected, 22, colour, marker="x", linewidths=0.9, zorder=3)
        handles.append((fitted, points))

    title = f"The fit with its {100 * level:g}% interval. A point is the observed proportion at or near its value."
    if curves[0].expected is not None:
        title += "\nThe fit is drawn at the median offset. Crosses are the fit at the points' own offsets."
    axes.set_title(title, fontsize=8, color=_GREY, **_AS_TEXT)
    axes.set_xlabel(_label(covariate.name), fontsize=9, **_AS_TEXT)
    axes.set_ylabel("Probability of success", fontsize=9)
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, -0.04), min(top, 1.04))
    if covariate.levels is not None:
        _name_levels(axes, covariate.levels)
    elif covariate.scale == "log":
        _make_logarithmic(axes, covariate.values)
    elif covariate.scale == "date":
        axes.xaxis.set_major_locator(locator := AutoDateLocator(tz="UTC"))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))
    if groups := [curve.group for curve in curves if curve.group]:
        labels = [_label(name, 20, 2) for _, name in groups]
        title = _label(groups[0][0], 20, 2)
        legend = axes.legend(handles, labels, title=title, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        for text in [legend.get_title(), *legend.get_texts()]:
            text.set(fontsize=9, **_AS_TEXT)


def _name_levels(axes: Axes, levels: Sequence[str]) -> None:
    labels = [_label(name, 24) for name in levels]
    is_crowded = len(labels) * max(map(len, labels)) > 80
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axes.set_xticks(range(len(labels)), labels, **slant, **_AS_TEXT)
    axes.set_xlim(-0.5, len(labels) - 0.5)


def _make_logarithmic(axes: Axes, values: Array) -> None:
    """Give the x axis a log scale, with plain numbers as ticks, and several of them even over a narrow range."""
    axes.set_xscale("log")
    ratio = values.max() / values.min()
    steps = (1.0,) if ratio > 1000 else (1.0, 2.0, 5.0)
    axes.xaxis.set_major_locator(LogLocator(subs=steps) if ratio > 10 else MaxNLocator(6))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
