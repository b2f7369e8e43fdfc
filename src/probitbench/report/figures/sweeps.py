"""The figure `sweep`: the cost against each key that a run varies, of its scenarios or of a sampler's options."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from probitbench.report.analysis.ranking import Ranking
from probitbench.report.analysis.sweep_costs import costs, has_target, setting_text, settings_of, sweep_label
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import hollow_key, label_keys, limits, points, set_title, speed_keys
from probitbench.report.figures.selection import evenly, familiar_methods, methods_to_show
from probitbench.report.figures.style import LINES, MUTED, Styles, logarithmic, marked, tick, wrapped
from probitbench.report.run_tables import Results
from probitbench.report.templates import caption

NAMES = ("sweep",)
_PANELS_A_KEY = 6
_RIVALS = 4
_MOST_TICKS = 6
_LEAST_RANGE_OF_A_LOG_AXIS = 4  # the largest value over the smallest
_NO_COST: dict[str, Any] = {"marker": "x", "markersize": 4, "linestyle": "", "clip_on": False}


@dataclass(frozen=True)
class _Slice:
    """The results of one panel. The column `setting` holds the value of `key`, and `line` names the line through it."""

    key: str
    title: str
    rows: pd.DataFrame
    rivals: pd.DataFrame | None = None  # on a panel of a sampler's option, the methods that have no such option


def sweep_figures(results: Results, ranking: Ranking, styles: Styles) -> Iterator[Figure]:
    """Yield the figure if the run has two values of some key, and a cost for at least one."""
    rows = costs(results)
    wanted = [*familiar_methods(results, ranking)[: _RIVALS - 1], *ranking.samplers.index]
    methods = methods_to_show(results, ranking, wanted, "speed", _RIVALS)
    slices = [*_of_scenarios(results, rows[rows["method"].isin(methods)]), *_of_options(results, rows, methods)]
    slices = [each for each in slices if each.rows["cost"].notna().any()]
    if not slices:
        return
    shown = pd.concat([part for each in slices for part in (each.rows, each.rivals) if part is not None])
    styles = marked(styles, shown)
    named = pd.concat([each.rows if each.rivals is None else each.rivals for each in slices])["method"]
    option_lines = dict.fromkeys(line for each in slices if each.rivals is not None for line in each.rows["line"])
    lines: dict[str, Any] = dict(zip(option_lines, cycle(("-", *LINES))))
    per = "to the target" if has_target(results) else "an effective draw"
    ylabel = f"{results.cost_label}\n{per}"
    failures = [Line2D([], [], color=MUTED, label="no cost", **_NO_COST)] if shown["cost"].isna().any() else []
    yield Figure(
        name="sweep",
        title="Cost against each key that the run varies",
        caption=caption("sweep", results, rows=shown, has_options=bool(lines), most=_PANELS_A_KEY),
        source="summary.csv, scenarios.csv and methods.csv",
        panels=[partial(_panel, each, styles, lines, limits(shown, "cost"), ylabel) for each in slices],
        height=2.1,
        single_height=1.5,
        columns=(2 if len(slices) == 4 else 3, 1),
        folds=True,
        shared_rows=True,
        legend=[
            *(Line2D([], [], color=MUTED, linestyle=line, label=wrapped(name, 34)) for name, line in lines.items()),
            *(styles[method].key() for method in methods if method in set(named)),
            *hollow_key(shown),
            *speed_keys(shown, "cost"),
            *failures,
        ],
        notes=label_keys(results, styles.values()),
    )


def _varied(about: pd.DataFrame) -> Iterator[tuple[str, str, dict[str, Any], dict[str, str]]]:
    """Yield each sweep of these scenarios or methods, once for each key that has several values.

    An item holds the sweep's label, the key, each member's value of it, and each member's other settings as text.
    """
    for _, members in about[about["sweep"] != ""].groupby("sweep", sort=False):
        values = {str(name): settings_of(member) for name, member in members.iterrows()}
        for key in dict.fromkeys(key for each in values.values() for key in each):
            settings = {name: each[key] for name, each in values.items() if key in each}
            others = {
                name: "".join(
                    f", {other}={setting_text(value)}" for other, value in values[name].items() if other != key
                )
                for name in settings
            }
            if len(set(map(setting_text, settings.values()))) > 1:
                yield sweep_label(members.iloc[0]), key, settings, others


def _with_settings(rows: pd.DataFrame, column: str, settings: dict[str, Any]) -> pd.DataFrame:
    rows = rows[rows[column].isin(list(settings))]
    return rows.assign(setting=pd.Series([settings[name] for name in rows[column]], rows.index, dtype=object))


def _of_scenarios(results: Results, rows: pd.DataFrame) -> Iterator[_Slice]:
    """Yield a panel for each key of a grid of scenarios, and each setting of its other keys. A line is a method."""
    for sweep, key, settings, others in _varied(results.scenarios):
        own = _with_settings(rows.assign(line=rows["method"]), "scenario", settings)
        for fixed in evenly(list(dict.fromkeys(others.values())), _PANELS_A_KEY):
            yield _Slice(key, sweep + fixed, own[own["scenario"].map(others) == fixed])


def _of_options(results: Results, rows: pd.DataFrame, methods: list[str]) -> Iterator[_Slice]:
    """Yield a panel for each varied option and scenario. A line is one setting of the sampler's other options."""
    for sweep, key, settings, others in _varied(results.methods):
        own = _with_settings(rows, "method", settings)
        own["line"] = [sweep + others[name] for name in own["method"]]
        rivals = [name for name in methods if name not in settings]
        for scenario in evenly(list(own["scenario"].unique()), _PANELS_A_KEY):
            beside = rows[(rows["scenario"] == scenario) & rows["method"].isin(rivals)]
            yield _Slice(key, results.label(scenario), own[own["scenario"] == scenario], beside)


def _panel(
    part: _Slice, styles: Styles, lines: dict[str, Any], ylim: tuple[float, float], ylabel: str, axes: Axes
) -> None:
    rows = part.rows.assign(x=_set_horizontal_axis(axes, list(part.rows["setting"]))).sort_values("x", kind="stable")
    for line, own in rows.groupby("line", sort=False):
        look = (
            styles[str(line)].look(marker="")
            if part.rivals is None
            else {"color": MUTED, "linestyle": lines[str(line)]}
        )
        axes.plot(own["x"], own["cost"].mask(own["at_most"] | own["at_least"]), **look)  # no line rests on a bound
    if part.rivals is not None and len(part.rivals):
        rows = pd.concat([rows, part.rivals.assign(x=_places_at_the_right(axes, len(part.rivals)))])
        is_bound = part.rivals["at_most"] | part.rivals["at_least"]
        for rival in part.rivals[part.rivals["cost"].notna() & ~is_bound].to_dict("records"):
            axes.axhline(rival["cost"], **styles[rival["method"]].look(marker="", linewidth=0.7))
    for place, (method, own) in enumerate(rows.groupby("method", sort=False)):
        style = styles[str(method)]
        points(axes, own, "cost", own["x"], style, upright=True)
        if len(lost := own.loc[own["cost"].isna(), "x"]):
            heights = np.full(len(lost), 1 - 0.05 * (place % 4))  # staggered, since several methods may fail together
            axes.plot(lost, heights, color=style.colour, transform=axes.get_xaxis_transform(), **_NO_COST)
    axes.set(yscale="log", ylim=(ylim[0], 2 * ylim[1]), xlabel=wrapped(part.key, 30), ylabel=ylabel)
    logarithmic(axes, "y", most=6)
    axes.grid(True, axis="y")
    set_title(axes, part.title)


def _set_horizontal_axis(axes: Axes, settings: Sequence[Any]) -> list[float]:
    """Give the axes a tick for each setting, and return their places. Settings that are not numbers stand in order."""
    if all(isinstance(each, int | float) and not isinstance(each, bool) and np.isfinite(each) for each in settings):
        places = [float(each) for each in settings]
        ticks = evenly(sorted(set(places)), _MOST_TICKS)
        labels = [tick(each) if each > 0 else f"{each:g}" for each in ticks]
        if min(places) > 0 and max(places) >= _LEAST_RANGE_OF_A_LOG_AXIS * min(places):
            axes.set_xscale("log")
    else:
        texts = list(dict.fromkeys(map(setting_text, settings)))
        places = [float(texts.index(setting_text(each))) for each in settings]
        ticks, labels = sorted(set(places)), [wrapped(text, max(6, 30 // len(texts))) for text in texts]
    scale = axes.xaxis.get_transform()
    low, high = scale.transform([min(places), max(places)])
    margin = 0.12 * (high - low) or 1
    axes.set_xlim(*scale.inverted().transform([low - margin, high + margin]))
    axes.set_xticks(ticks, labels)
    axes.minorticks_off()
    return places


def _places_at_the_right(axes: Axes, count: int) -> np.ndarray:
    """Widen the axes by a shaded margin, and return places in it for the markers of this many methods."""
    scale = axes.xaxis.get_transform()
    low, high = scale.transform(axes.get_xlim())
    edges = scale.inverted().transform(high + 0.05 * (high - low) * np.arange(count + 2))
    axes.axvspan(edges[0], edges[-1], color="#f3f3f3", linewidth=0, zorder=0)
    axes.set_xlim(right=edges[-1])
    return edges[1:-1]
