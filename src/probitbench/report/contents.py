"""Work out everything that a report holds. The documents in output/ only set it."""

from dataclasses import dataclass

import pandas as pd

from probitbench.report.analysis.by_target import rankings
from probitbench.report.analysis.gathered import Analysis, analyse
from probitbench.report.analysis.paper_numbers import paper_numbers
from probitbench.report.analysis.ranking import rank
from probitbench.report.figures import choosing, claims, collapse, costs, curves, maps, overview, scenarios
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.style import styles_of
from probitbench.report.formats import ReportTable
from probitbench.report.legacy import older_macros, wall_clock
from probitbench.report.output import details, macros, tables
from probitbench.report.output.paper import Paragraph, paper_paragraphs
from probitbench.report.run_tables import Results
from probitbench.report.templates import passage

FIGURE_NAMES = tuple(
    name for group in (collapse, scenarios, choosing, curves, overview, maps, costs, claims) for name in group.NAMES
)
# The report opens with these figures, in this order. The others stand at its back.
FRONT_FIGURES = ("curves", "shapes", "marginals", "headline", "tools", "lead", "collapse", "small_sample")


@dataclass(frozen=True)
class Contents:
    introduction: str
    paper: list[Paragraph]  # empty unless the run has all that the paper's text needs
    frames: dict[str, pd.DataFrame]  # the CSV files that the report writes, by name
    numbers: list[macros.Macro]
    cells: dict[str, str]  # what the macros with arguments look up
    figures: list[Figure]  # those of FRONT_FIGURES come first
    leading: list[ReportTable]
    details: list[ReportTable]


def contents_of(whole: Results) -> Contents:
    analysis = analyse(whole)
    results = analysis.views.compared
    by_target = rankings(analysis.views, analysis.ranking)
    judged = tables.claims_table(results, analysis.verdicts)
    limited = wall_clock.on_the_wall_clock(results)
    limited_ranking = rank(limited)
    older = older_macros.older_macros(limited, limited_ranking, results, analysis.speedups)
    numbers = paper_numbers(analysis)
    return Contents(
        introduction=passage("table_captions", "introduction", results=results, whole=whole),
        paper=paper_paragraphs(results, numbers) if numbers else [],
        frames={
            "ranking.csv": wall_clock.ranking_csv(limited_ranking),
            "rankings.csv": by_target,
            "equal_time.csv": analysis.equal_time,
            "verdicts.csv": judged,
        },
        numbers=[*macros.named_numbers(results, analysis.speedups), *older],
        cells=macros.cells(whole, by_target) | older_macros.rank_cells(limited_ranking),
        figures=figures_of(analysis),
        leading=tables.leading_tables(analysis, by_target, judged),
        details=details.detailed_tables(whole),
    )


def figures_of(analysis: Analysis) -> list[Figure]:
    results, ranking = analysis.views.compared, analysis.ranking
    styles = styles_of(results.methods.assign(label=results.methods.index.map(results.method_label)))
    figures = [
        *collapse.collapse_figures(analysis.views.whole),
        *scenarios.scenario_figures(results, ranking, analysis.equal_time, styles),
        *choosing.choosing_figures(results, analysis.speedups, analysis.leads, styles),
        *curves.curve_figures(results, ranking, styles),
        *overview.overview_figures(results, ranking, styles),
        *maps.map_figures(results),
        *costs.cost_figures(results, styles),
        *claims.claim_figures(results, styles),
    ]
    places = {name: place for place, name in enumerate(FRONT_FIGURES)}
    return sorted(figures, key=lambda figure: places.get(figure.name, len(places)))
