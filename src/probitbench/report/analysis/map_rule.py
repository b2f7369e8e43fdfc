"""Judge each cell of the map. The figures and the verdict all use this one rule.

A cell is won or lost when the 95% t interval of the log ratio of speeds, over its data sets, excludes 0. A method that
map.csv counts as collapsed on half of them or more wins nothing.
"""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from probitbench.report.run_tables import Results
from probitbench.scoring.intervals import t_half_width


class JudgedCell(StrEnum):
    WON = "won"
    CLOSE = "close"
    LOST = "lost"
    COLLAPSED = "collapsed"
    EMPTY = "empty"


@dataclass(frozen=True)
class MapComparison:
    """One method of the map against one rival."""

    method: str
    rival: str  # in words
    strict: bool  # whether by the strict ESS, or by that of the means
    cells: pd.DataFrame  # its rows of map.csv, with `ratio`, `outcome` and `intercept_only`

    def counts(self, intercept_only: bool = False) -> Counter[str]:
        """Count the cells that have each outcome, among those with covariates or those without."""
        return Counter(self.cells.loc[self.cells["intercept_only"] == intercept_only, "outcome"])


def map_comparisons(results: Results, method: str) -> list[MapComparison]:
    """Compare a method with Gibbs, and then with the best chain.

    `direct-moments` gives only moments, so it is judged by the ESS of its means.
    """
    table = results.tables.get("map", pd.DataFrame())
    strict = "times_gibbs_strict" in table and method != "direct-moments"
    found = []
    for rival, name in (("Gibbs", "times_gibbs"), ("the best chain", "times_best_chain")):
        column = f"{name}_strict" if strict else name
        if column in table and (cells := table[table["method"] == method])[column].notna().any():
            found.append(MapComparison(method, rival, strict, _judged(cells, column)))
    return found


def _judged(cells: pd.DataFrame, column: str) -> pd.DataFrame:
    ratio = cells[column]
    half_width = t_half_width(cells[f"{column}_se"] / ratio, cells["datasets"] - 1)
    cases = {
        JudgedCell.EMPTY: ratio.isna(),
        JudgedCell.COLLAPSED: 2 * cells.get("collapsed", cells["warned"]) >= cells["datasets"],
        JudgedCell.WON: np.log(ratio) > half_width,
        JudgedCell.LOST: np.log(ratio) < -half_width,
    }
    outcome = np.select(list(cases.values()), [each.value for each in cases], JudgedCell.CLOSE.value)
    columns = cells["p"] if "p" in cells else cells["value"].where(cells["axis"] == "p")
    return cells.assign(ratio=ratio, outcome=outcome, intercept_only=columns == 1)
