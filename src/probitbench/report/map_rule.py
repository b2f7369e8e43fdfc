"""The one rule by which a cell of the map is won. The cells' marks, the border and the verdict all use it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from probitbench.report.results import Results
from probitbench.report.text import listing

RULE = (
    "A cell is won or lost when the 95% t interval of the log ratio of speeds, over its data sets, excludes 0. A "
    "method that collapses on half of them or more (at fault, or flagged with an ESS under 100) wins nothing."
)


class JudgedCell(StrEnum):
    WON = "won"
    CLOSE = "close"
    LOST = "lost"
    COLLAPSED = "collapsed"
    EMPTY = "empty"


@dataclass(frozen=True)
class Contest:
    """One method of the map against one rival."""

    method: str
    rival: str  # in words
    strict: bool  # whether by the strict ESS, or by that of the means
    cells: pd.DataFrame  # its rows of map.csv, with `ratio`, `outcome` and `intercept_only`

    def count(self, *outcomes: JudgedCell, intercept_only: bool = False) -> int:
        chosen = self.cells[self.cells["intercept_only"] == intercept_only]
        return int(chosen["outcome"].isin([outcome.value for outcome in outcomes]).sum())

    @property
    def tally(self) -> str:
        """As "against gibbs it wins 3, ... of 90 cells"."""
        played = (JudgedCell.WON, JudgedCell.CLOSE, JudgedCell.LOST, JudgedCell.COLLAPSED)
        words = ("wins {}", "is undecided in {}", "loses {}", "collapses in {}")
        parts = [each.format(self.count(outcome)) for each, outcome in zip(words, played, strict=True)]
        text = f"against {self.rival} it {listing(parts)} of {self.count(*played)} cells with covariates"
        if bare := self.count(*played, intercept_only=True):
            text += f", and wins {self.count(JudgedCell.WON, intercept_only=True)} of {bare} with only an intercept"
        return text


def contests(results: Results, method: str) -> list[Contest]:
    """Against Gibbs, then against the best chain. `direct-moments` claims only moments, so its means are judged."""
    table = results.tables.get("map", pd.DataFrame())
    strict = "times_gibbs_strict" in table and method != "direct-moments"
    found = []
    for rival, name in (("Gibbs", "times_gibbs"), ("the best chain", "times_best_chain")):
        column = name + "_strict" * strict
        if column in table and (cells := table[table["method"] == method])[column].notna().any():
            found.append(Contest(method, rival, strict, _judged(cells, column)))
    return found


def _judged(cells: pd.DataFrame, column: str) -> pd.DataFrame:
    ratio = cells[column]
    reach = stdtrit(cells["datasets"] - 1, 0.975) * cells[f"{column}_se"] / ratio
    cases = {
        JudgedCell.EMPTY: ratio.isna(),
        JudgedCell.COLLAPSED: 2 * cells.get("collapsed", cells["warned"]) >= cells["datasets"],
        JudgedCell.WON: np.log(ratio) > reach,
        JudgedCell.LOST: np.log(ratio) < -reach,
    }
    outcome = np.select(list(cases.values()), [each.value for each in cases], JudgedCell.CLOSE.value)
    columns = cells["p"] if "p" in cells else cells["value"].where(cells["axis"] == "p")
    return cells.assign(ratio=ratio, outcome=outcome, intercept_only=columns == 1)
