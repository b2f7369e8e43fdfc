"""Choose the few methods that a figure shows. The user's own are always among them."""

from collections.abc import Iterable

from probitbench.report.analysis.ranking import Ranking
from probitbench.report.analysis.speedups import default_sampler
from probitbench.report.run_tables import Results

FEW = 6


def methods_to_show(
    results: Results, ranking: Ranking, wanted: Iterable[str], column: str, size: int = FEW
) -> list[str]:
    """Return the user's methods, then those `wanted`, then the best ranked if there are still under `size` - 2.

    A built-in method is left out if it has nothing in `column`.
    """
    own = results.where("own")
    present = set(results.summary.dropna(subset=column)["method"])
    ranked = [*ranking.samplers.index, *ranking.approximations.index, *results.summary["method"].unique()]
    chosen = [name for name in dict.fromkeys(wanted) if name in present and name not in own][:size]
    spare = [name for name in dict.fromkeys(ranked) if name in present and name not in (*own, *chosen)]
    return [*own, *chosen, *spare[: max(0, size - 2 - len(chosen))]]


def headline_methods(results: Results, ranking: Ranking) -> list[str]:
    """Return `direct`, Gibbs, the MLE and the default sampler. Beside a user's method, add its best rival."""
    own = results.where("own")
    rivals = [name for name in ranking.samplers.index if name not in own]
    sampler = default_sampler(results, ranking)
    return [*results.named("direct", "gibbs", "mle"), *([sampler] if sampler else []), *rivals[: min(1, len(own))]]


def family_leaders(results: Results, ranking: Ranking) -> list[str]:
    """Return the best-ranked sampler of each family, best first."""
    families = results.methods.loc[ranking.samplers.index, "family"]
    return list(families.drop_duplicates().index)
