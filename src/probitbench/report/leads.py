"""The lead of our default over the fastest outside program, and what is left of it under less kind conditions."""

from dataclasses import dataclass

import pandas as pd

from probitbench.report.comparisons import duel
from probitbench.report.ratios import Ratio, mean_ratio
from probitbench.report.results import Results
from probitbench.report.text import counted, number
from probitbench.report.views import Views


@dataclass(frozen=True)
class Lead:
    where: str  # as "at an ESS of 100"
    ratio: Ratio


def leads(views: Views, ours: str) -> list[Lead]:
    """First that of the run as it stands. Empty if no outside program ran."""
    results = views.compared
    cases = [(f"on {counted(len(results.scenarios), 'scenario')}", results, ours)]
    if views.unseen is not None:
        cases.append(
            (f"on {counted(len(views.unseen.scenarios), 'problem')} that we never tuned on", views.unseen, ours)
        )
    cases += [(f"at an ESS of {number(target)}", view, ours) for target, view in views.at_other_targets.items()]
    for method in results.where("uncoupled")[:1]:
        cases.append(("for our hmc without its coupling of chains", results, method))
    found = [(where, _over_the_fastest(view, method)) for where, view, method in cases]
    return [Lead(where, ratio) for where, ratio in found if ratio] if found[0][1] else []


def _over_the_fastest(results: Results, method: str) -> Ratio | None:
    """A program that is known only by a bound counts as if it were that fast, so that no lead is overstated."""
    duels = [duel(results, method, [program]) for program in results.where("family == 'outside'")]
    if not (timed := [each.dropna(subset="ratio") for each in duels if each["ratio"].notna().any()]):
        return None
    ordered = pd.concat(timed).sort_values("ratio", kind="stable")
    return mean_ratio(ordered[~ordered.index.duplicated()].sort_index())
