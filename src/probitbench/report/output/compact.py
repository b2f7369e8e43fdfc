"""Write tables/compact.tex, a plain `tabular` of the samplers' costs on the problems, for an author's paper."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from probitbench.report.analysis.ranking import Ranking
from probitbench.report.analysis.sweep_costs import costs, has_target
from probitbench.report.figures.marks import label_keys
from probitbench.report.figures.selection import familiar_methods, featured, users_scenarios
from probitbench.report.figures.style import marked, styles_in
from probitbench.report.run_tables import SECONDS, Results
from probitbench.report.templates import template
from probitbench.report.text import ABSENT, TIMES, latex, number, supported

_MOST_COLUMNS = 8
# Widths are in points. Those of a column and of a page are LaTeX's own, for an article in two columns.
_COLUMN_WIDTH = 229
_PAGE_WIDTH = 469
_CHARACTER_WIDTH = 4.4  # at \footnotesize
_GAP = 6
_HEADER_CHARACTERS = 10
_LABEL_CHARACTERS = 28
_MEANINGS = {
    "≈": "projected beyond the budgets that were run",
    "≥": "only a lower bound is known",
    "≤": "only an upper bound is known",
    TIMES: "failed, collapsed or was biased",
    ABSENT: "not run, or its cost is not counted",
}


@dataclass(frozen=True)
class _Block:
    """As many of the table's columns as fit the width of a page. Each cell is LaTeX."""

    header: list[str]
    rows: list[list[str]]


def compact_table(results: Results, ranking: Ranking) -> str:
    rows = costs(results)
    scenarios = [
        name for name in (*users_scenarios(results), *results.scenarios.index) if name in set(rows["scenario"])
    ]
    scenarios = list(dict.fromkeys(scenarios))
    has_problems_across = len(scenarios) <= min(rows["method"].nunique(), _MOST_COLUMNS)
    methods = _methods(results, ranking, set(rows["method"]), None if has_problems_across else _MOST_COLUMNS)
    left_out = [name for name in results.where("sampler") if name not in methods]
    rows = rows[rows["method"].isin(methods)]
    in_milliseconds = results.cost == SECONDS and rows["cost"].median() < 1
    styles = marked(styles_in(results), rows)

    cells = pd.DataFrame(ABSENT, index=methods, columns=scenarios)
    for row in rows.to_dict("records"):
        cells.loc[row["method"], row["scenario"]] = _cell(row, 1000 if in_milliseconds else 1)
    cells.index = pd.Index([styles[name].marked_label for name in methods])
    cells.columns = pd.Index([_scenario_label(results, name) for name in scenarios])
    blocks, width = _blocks(cells if has_problems_across else cells.T)
    present = {cell[0] for cell in cells.to_numpy().ravel()}
    return template("compact.tex").render(
        results=results,
        blocks=blocks,
        fits_a_column=width <= _COLUMN_WIDTH,
        unit="CPU milliseconds" if in_milliseconds else results.cost_label,
        targets=results.summary["target"].dropna() if has_target(results) else None,
        keys=[
            *(f"{mark} {meaning}" for mark, meaning in _MEANINGS.items() if mark in present),
            *label_keys(results, styles.values(), scenarios),
        ],
        left_out=left_out,
    )


def _methods(results: Results, ranking: Ranking, present: set[str], most: int | None) -> list[str]:
    """Return the user's samplers, and then the others by rank. If there is no room for all, the familiar ones stay."""
    first = [name for name in featured(results) if name in present]
    ranked = dict.fromkeys([*ranking.samplers.index, *results.where("sampler")])
    others = [name for name in ranked if name in present and name not in first]
    wanted = [name for name in dict.fromkeys([*familiar_methods(results, ranking)[:4], *others]) if name in others]
    kept = wanted if most is None else wanted[: max(most - len(first), most // 2)]
    return [*first, *(name for name in others if name in kept)]


def _scenario_label(results: Results, scenario: str) -> str:
    """Return a scenario's label, with its size if another has the same label."""
    is_shared = results.scenarios["label"].eq(results.scenarios.loc[scenario, "label"]).sum() > 1
    return f"{results.label(scenario)} ({results.size(scenario)})" if is_shared else results.label(scenario)


def _cell(row: dict[Any, Any], scale: float) -> str:
    value, low, high = (scale * row[name] for name in ("cost", "cost_low", "cost_high"))
    if not 0 < value < math.inf:
        return TIMES
    if row["at_most"] or row["at_least"]:  # rounded so that the printed bound is still true
        sign, rounding = ("≥", math.floor) if row["at_most"] else ("≤", math.ceil)
        step = 10.0 ** (math.floor(math.log10(value)) - 1)
        return sign + number(rounding(round(value / step, 9)) * step)
    return ("≈" if row["is_projected"] else "") + supported(value, low, high)


def _blocks(cells: pd.DataFrame) -> tuple[list[_Block], float]:
    """Return the table in blocks that each fit a page, and the width of the widest."""
    labels = [textwrap.wrap(label, _LABEL_CHARACTERS) for label in cells.index]
    headers = [textwrap.wrap(label, _HEADER_CHARACTERS, break_long_words=False) for label in cells.columns]
    first_width = _width([line for lines in labels for line in lines])
    groups: list[list[int]] = []
    widths: list[float] = []
    for place, header in enumerate(headers):
        width = _GAP + _width([*header, *cells.iloc[:, place]])
        if not groups or widths[-1] + width > _PAGE_WIDTH:
            groups.append([])
            widths.append(first_width)
        groups[-1].append(place)
        widths[-1] += width
    blocks = [
        _Block(
            ["", *(_stacked(headers[place], "b", "r") for place in group)],
            [[_stacked(label, "t", "l"), *map(latex, cells.iloc[line, group])] for line, label in enumerate(labels)],
        )
        for group in groups
    ]
    return blocks, max(widths, default=0)


def _width(texts: list[str]) -> float:
    """Estimate the width of the widest text. Capitals, m, w and mathematical signs count as wide letters."""
    sizes = (
        sum(1.6 if each.isupper() or each in "mw=+≈≥≤" else 0.6 if each in " ,.il" else 1 for each in text)
        for text in texts
    )
    return _CHARACTER_WIDTH * max(sizes, default=0)


def _stacked(lines: list[str], level: str, side: str) -> str:
    if len(lines) < 2:
        return "".join(map(latex, lines))
    body = r" \\ ".join(map(latex, lines))
    return rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"
