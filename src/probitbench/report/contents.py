"""Everything that the report says, worked out once. The page and the article only set it."""

from dataclasses import dataclass, replace

import pandas as pd

from probitbench.report import answers, tables
from probitbench.report.equal_time import equal_time
from probitbench.report.figures import choosing, claims, collapse, costs, curves, maps, overview, scenarios
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.style import styles_of
from probitbench.report.findings import Finding, further_findings, own_findings
from probitbench.report.formats import ReportTable
from probitbench.report.leads import Lead, leads
from probitbench.report.macros import Macro, named_numbers
from probitbench.report.ranking import Ranking, rank
from probitbench.report.rankings import rankings
from probitbench.report.results import Results
from probitbench.report.speedups import Speedup, speedups
from probitbench.report.text import sentences
from probitbench.report.verdicts import Verdict, verdicts
from probitbench.report.views import Views, within_limit

FIGURE_NAMES = tuple(
    name for group in (collapse, scenarios, choosing, curves, overview, maps, costs, claims) for name in group.NAMES
)
# These carry the report, in this order. Any other is written too, and stands at its back.
FRONT_FIGURES = ("collapse", "headline", "shapes", "tools", "lead", "curves", "marginals", "small_sample")


@dataclass(frozen=True)
class Contents:
    title: str
    terms: str  # what a reader needs to follow the answers
    answers: list[Finding]  # one for each of the user's methods, and then the five
    findings: list[Finding]  # the further ones
    rankings: pd.DataFrame  # at three accuracies; empty without curves
    within_limit: Ranking  # that of ranking.csv
    equal_time: pd.DataFrame
    verdicts: list[Verdict]
    numbers: list[Macro]
    figures: list[Figure]  # those of FRONT_FIGURES first
    leading: list[ReportTable]
    details: list[ReportTable]

    @property
    def figure_numbers(self) -> dict[str, int]:
        """Of the front figures that this run has, by name."""
        return {each.name: place for place, each in enumerate(self.figures, start=1) if each.name in FRONT_FIGURES}


@dataclass(frozen=True)
class Analysis:
    """The comparisons that both the words and the figures rest on."""

    views: Views
    ranking: Ranking
    gains: list[Speedup]  # our speed over each outside program's
    leads: list[Lead]  # and over the fastest one's, with its limits
    equal_time: pd.DataFrame


def analyse(whole: Results) -> Analysis:
    views = Views(whole)
    ranking = rank(views.compared)
    gains = speedups(views.compared, ranking)
    return Analysis(views, ranking, gains, leads(views, gains[0].ours) if gains else [], equal_time(views.compared))


def contents_of(whole: Results) -> Contents:
    analysis = analyse(whole)
    views, ranking, gains = analysis.views, analysis.ranking, analysis.gains
    results = views.compared
    judged = verdicts(results)
    at_three = rankings(views, ranking)
    limited = within_limit(results)
    limited_ranking = rank(limited) if results.by_curves else ranking
    return Contents(
        title="Samplers for Bayesian probit regression, compared",
        terms=sentences(answers.terms(results), results.reuse_text),
        answers=[
            *own_findings(results, ranking),
            *answers.whether_it_works(whole, judged),
            *answers.against_gibbs_and_the_mle(results, analysis.equal_time),
            *answers.which_to_use(results),
            *answers.how_much_slower(results, gains, analysis.leads),
            answers.how_to_cite(results, with_the_paper=bool(judged)),
        ],
        findings=further_findings(results, ranking),
        rankings=at_three,
        within_limit=limited_ranking,
        equal_time=analysis.equal_time,
        verdicts=judged,
        numbers=named_numbers(results, gains, limited, limited_ranking),
        figures=figures_of(analysis),
        leading=tables.leading_tables(views, ranking, at_three, gains, judged),
        details=tables.detailed_tables(whole),
    )


def figures_of(analysis: Analysis) -> list[Figure]:
    results, ranking = analysis.views.compared, analysis.ranking
    styles = styles_of(results.methods.assign(label=results.methods.index.map(results.method_label)))
    figures = [
        *collapse.collapse_figures(analysis.views.whole),
        *scenarios.scenario_figures(results, ranking, analysis.equal_time, styles),
        *choosing.choosing_figures(results, analysis.gains, analysis.leads, styles),
        *curves.curve_figures(results, ranking, styles),
        *overview.overview_figures(results, ranking, styles),
        *maps.map_figures(results),
        *costs.cost_figures(results, styles),
        *claims.claim_figures(results, styles),
    ]
    figures = [_marked_if_reused(figure, results) for figure in figures]
    places = {name: place for place, name in enumerate(FRONT_FIGURES)}
    return sorted(figures, key=lambda figure: places.get(figure.name, len(places)))


def _marked_if_reused(figure: Figure, results: Results) -> Figure:
    """A study's figure says so too, even if it names no method."""
    if not any(f"{name}.csv" in figure.source for name in results.reused_studies) or "published run" in figure.caption:
        return figure
    return replace(figure, caption=f"{figure.caption} Rows of this study are reused from the published run.")
