"""Gather the comparisons that the tables, the figures and the paper share, so that each is computed once."""

from dataclasses import dataclass

import pandas as pd

from probitbench.report.analysis.equal_time import equal_time
from probitbench.report.analysis.leads import Lead, leads
from probitbench.report.analysis.ranking import Ranking, rank
from probitbench.report.analysis.speedups import Speedup, speedups
from probitbench.report.analysis.verdicts import Verdict, verdicts
from probitbench.report.run_tables import Results
from probitbench.report.views import Views


@dataclass(frozen=True)
class Analysis:
    views: Views
    ranking: Ranking
    speedups: list[Speedup]
    leads: list[Lead]
    equal_time: pd.DataFrame
    verdicts: dict[str, Verdict]


def analyse(whole: Results) -> Analysis:
    views = Views(whole)
    results = views.compared
    ranking = rank(results)
    ratios = speedups(results, ranking)
    found = leads(views, ratios[0].sampler) if ratios else []
    return Analysis(views, ranking, ratios, found, equal_time(results), verdicts(results))
