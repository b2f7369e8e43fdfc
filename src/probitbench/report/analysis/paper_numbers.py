"""Compute the numbers that the paper quotes, and check each claim that it makes in words.

The text is assets/paper.txt.j2. A new claim there gets a check here, under the same name.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from probitbench.report.analysis import law
from probitbench.report.analysis.comparisons import against_fastest, mean_speed_ratio
from probitbench.report.analysis.gathered import Analysis
from probitbench.report.analysis.ratios import Ratio, geometric_mean, mean_ratio
from probitbench.report.analysis.shapes import DataShape, shapes, standings, wins
from probitbench.report.analysis.speedups import Speedup
from probitbench.report.analysis.verdicts import SUPPORTED
from probitbench.scoring.intervals import Z


@dataclass(frozen=True)
class PaperNumbers:
    needs: pd.DataFrame  # the proposals that each real data set needs
    affordable: pd.DataFrame  # the rows of `needs` that are under a million
    held_out: pd.DataFrame  # the rows of `needs` that are held-out problems
    errors: pd.DataFrame  # the rows of the collapse study
    correlation: float  # of those errors with log(proposals) - D
    over_gibbs: Ratio  # the error of direct's mean over Gibbs's, at equal time on real data
    over_mle: Ratio  # the same, over the MLE's
    auto_time: Ratio  # the time of auto over that of the fastest other sampler
    fastest: list[tuple[DataShape, str, int]]  # each shape of data, its best sampler, and how often that is fastest
    stan: Speedup
    stan_where_timed: float  # the geometric mean of its ratios that are not bounds
    nearest: Speedup  # the outside program whose mean, or lower bound on the mean, is nearest to auto
    checks: dict[str, bool]


def paper_numbers(analysis: Analysis) -> PaperNumbers | None:
    """Return the paper's numbers, or None if the run lacks a method or a study that the text needs."""
    whole, results = analysis.views.whole, analysis.views.compared
    names = ["direct", "gibbs", "mle", "auto", "stan"]
    by_program = {each.program: each for each in analysis.speedups}
    needs, errors = law.needs(whole), law.errors(whole)
    if results.named(*names) != names or "stan" not in by_program or needs.empty or errors.empty:
        return None
    if not results.is_fair_at(results.summary["target"].min()):
        return None
    on_real_data = analysis.equal_time[analysis.equal_time["scenario"].isin(results.real)]
    over_gibbs, over_mle = (_error_of_direct_over(rival, on_real_data) for rival in ("gibbs", "mle"))
    auto_speed = mean_speed_ratio(against_fastest(results, "auto", results.where("sampler")))
    if over_gibbs is None or over_mle is None or auto_speed is None:
        return None
    affordable = needs[needs["exponent"] < law.AFFORDABLE]
    correlation = law.rank_correlation(errors)
    best = [(shape, str(standings(shape.candidates).index[0])) for shape in shapes(results)]
    fastest = [(shape, method, wins(shape, method)) for shape, method in best]
    nearest = min(analysis.speedups, key=lambda each: each.mean.value)
    checks = {
        "direct_is_exact": analysis.verdicts["exact"].verdict == SUPPORTED,
        "direct_collapses_on_most": 2 * len(affordable) < len(needs),
        "divergence_predicts_error": correlation < -0.8,
        "gibbs_is_more_accurate": over_gibbs.low > 1,
        "mle_is_often_closer": 2 * over_mle.each.gt(1).sum() > len(over_mle.each),
        "auto_is_near_the_fastest": auto_speed.low > 0.5,
        "fastest_depends_on_shape": len({method for _, method in best}) > 1,
        "programs_are_slower": all(each.mean.low > 1 and not each.lost for each in analysis.speedups),
    }
    return PaperNumbers(
        needs=needs,
        affordable=affordable,
        held_out=needs[needs["held_out"].eq(True)],
        errors=errors,
        correlation=correlation,
        over_gibbs=over_gibbs,
        over_mle=over_mle,
        auto_time=auto_speed.inverse(),
        fastest=fastest,
        stan=by_program["stan"],
        stan_where_timed=geometric_mean(by_program["stan"].timed["ratio"]),
        nearest=nearest,
        checks=checks,
    )


def _error_of_direct_over(rival: str, equal_time: pd.DataFrame) -> Ratio | None:
    own, other = (equal_time[equal_time["method"] == name].set_index("scenario") for name in ("direct", rival))
    ratio = (own["mean_error"] / other["mean_error"]).astype(float)
    variance = (own["mean_error_se"] / own["mean_error"]) ** 2 + (other["mean_error_se"] / other["mean_error"]) ** 2
    factor = np.exp(Z * np.sqrt(variance.astype(float)))
    return mean_ratio(pd.DataFrame({"ratio": ratio, "low": ratio / factor, "high": ratio * factor}))
