"""The findings beside the five answers: one on each of the user's methods, and those further down the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from probitbench.report import law
from probitbench.report.comparisons import Outcome, chains, duel, having
from probitbench.report.ranking import GOOD_ESS, Ranking
from probitbench.report.ratios import mean_ratio
from probitbench.report.results import Results, ess_name, flag
from probitbench.report.text import counted, listing, number, sentences, span
from probitbench.scoring.intervals import Z


@dataclass(frozen=True)
class Finding:
    heading: str
    text: str
    see: tuple[str, ...] = ()  # the figures or tables that show it
    points: tuple[str, ...] = ()  # a short list under the text

    @property
    def lead_in(self) -> str:
        """The heading, as it stands before the text in one paragraph."""
        return self.heading if self.heading.endswith("?") else f"{self.heading}."


def own_findings(results: Results, ranking: Ranking) -> list[Finding]:
    return [_own(results, ranking, method) for method in results.where("own")]


def further_findings(results: Results, ranking: Ranking) -> list[Finding]:
    found = [
        Finding("The law of the collapse", law.law_text(law.errors(results)), ("collapse", "law", "proposals")),
        *_where_it_works(results),
        *_prediction(results),
        *_overall(results, ranking),
        *_default(results),
        _exact(results),
        _approximations(results, ranking),
        _scope(results),
    ]
    return [each for each in found if each.text]


def _own(results: Results, ranking: Ranking, method: str) -> Finding:
    rows = results.rows_of(method)
    duels = duel(results, method, results.where("sampler"))
    parts = []
    if method in ranking.approximations.index:
        place = ranking.approximations.index.get_loc(method) + 1
        parts.append(
            f"It gives no draws, and ranks {place} of {len(ranking.approximations)} among such methods. Its ESS is "
            f"{span(rows['ess'].dropna())}."
        )
    elif len(duels) and method in ranking.samplers.index:
        place = ranking.samplers.index.get_loc(method) + 1
        parts.append(
            f"It ranks {place} of {counted(len(ranking.samplers), 'sampler')}, and is ahead of every rival on "
            f"{len(having(duels, Outcome.WIN))} of {counted(len(duels), 'scenario')}."
        )
        if ratio := mean_ratio(duels):
            parts.append(f"It takes {ratio.inverse()} as long as the fastest rival on each.")
    elif rows["rate"].notna().any():
        parts.append(f"No rival ran beside it. Its ESS a second is {span(rows['rate'].dropna())}.")
    if "weakest" in rows and rows["weakest"].notna().any():
        parts.append(f"Its largest error is most often in the {rows['weakest'].mode().iloc[0]}.")
    figure = "curves" if results.by_curves else "headline"
    return Finding(results.method_label(method), sentences(*parts, _troubles(results, rows)), (figure,))


def _troubles(results: Results, rows: pd.DataFrame) -> str:
    words = {"failed": "failed", "timeout": "timed out", "skipped": "was skipped", "unreliable": "was flagged"}
    troubled = rows[rows["status"] != "ok"]
    parts = [
        f"It {words.get(str(status), status)} on {results.scenario_list(own.index, 3)}."
        for status, own in troubled.groupby("status")
    ]
    return sentences(*parts, f"The first reason is: {troubled['reason'].iloc[0][:240]}") if parts else ""


def _where_it_works(results: Results) -> Iterator[Finding]:
    for direct in results.named("direct"):
        if (rows := results.rows_of(direct).dropna(subset="ess")).empty:
            return
        solved = rows.index[rows["solved"]]
        goal = f"gets to {results.target_text}" if results.has_target else "runs without collapsing"
        parts = [f"It {goal} on {len(solved)} of {counted(len(rows), 'scenario')}{_which(results, solved)}."]
        for rival, names in (("Gibbs", results.named("gibbs")), ("the best chain", chains(results))):
            if len(duels := duel(results, direct, names)) and (rival == "Gibbs" or len(names) > 1):
                won = having(duels, Outcome.WIN).index
                parts.append(f"It is faster than {rival} on {len(won) or 'none'}{_which(results, won)}.")
        yield Finding("Where the paper's sampler works", sentences(*parts), ("marginals",))


def _which(results: Results, scenarios: pd.Index) -> str:
    """A list after a colon. Simulated data are named as such, since only real data can carry a claim about a shape."""
    labels = [(results.label(name), name in results.real) for name in scenarios]
    names = [label if real or "simulated" in label.lower() else f"{label} (simulated)" for label, real in labels]
    return f": {listing(names)}" if names else ""


def _prediction(results: Results) -> Iterator[Finding]:
    if len(methods := results.named("direct", "gibbs", "mle")) < 2 or not results.named("direct"):
        return
    rows = results.summary[results.summary["scenario"].isin(results.real) & results.summary["method"].isin(methods)]
    table = rows.pivot(index="scenario", columns="method", values="test_accuracy").reindex(columns=methods).dropna()
    if len(table):
        shares = listing(f"{share:.0%} by {results.method_label(str(name))}" for name, share in table.mean().items())
        text = (
            f"A wrong posterior can still classify well. On {counted(len(table), 'real data set')}, the share of "
            f"held-out rows that are classified right is {shares}."
        )
        yield Finding("Prediction", text, ("prediction",))


def _overall(results: Results, ranking: Ranking) -> Iterator[Finding]:
    table = ranking.samplers
    if len(table) and not table["solved"].any():
        why = f"has a time to {results.target_text}" if results.has_target else "has a speed"
        text = f"No sampler {why}, so none is ranked above another. Each row's reason says why."
        yield Finding("The ranking", text, ("reasons",))
    elif len(table) > 1:
        first, second = map(results.method_label, table.index[:2])
        closeness = "is clear" if table["clear_of_next"].iloc[0] else "is too close to call"
        text = f"Of {len(table)} samplers, {first} ranks first. Its lead over {second} {closeness}."
        yield Finding("The ranking", text, ("ranking", "profile"))


def _default(results: Results) -> Iterator[Finding]:
    for auto in results.named("auto"):
        if (duels := duel(results, auto, results.where("sampler"))).empty:
            return
        losses = having(duels, Outcome.LOSS).sort_values("ratio", na_position="first")
        text = f"Some other sampler is clearly faster on {len(losses) or 'none'} of {counted(len(duels), 'scenario')}."
        if len(losses):
            rival, scenario = results.method_label(losses["rival"].iloc[0]), results.label(losses.index[0])
            ratio = mean_ratio(losses.iloc[:1])
            how = f"takes {ratio.inverse()} as long as {rival}" if ratio else f"has no speed, and {rival} has"
            text += f" At worst, on {scenario}, {results.method_label(auto)} {how}."
        yield Finding("Where our default loses", text, ("ess_per_second",))


def _exact(results: Results) -> Finding:
    parts = []
    for method in results.where("family == 'exact'"):
        rows = results.rows_of(method)
        solved = rows.index[rows["solved"]]
        duels = duel(results, method, chains(results))
        ratio = mean_ratio(duels[duels.index.isin(solved)])
        parts.append(
            f"{results.method_label(method)} gives exact, independent draws on {len(solved)} of "
            f"{counted(len(rows), 'scenario')}{f', at {ratio} the speed of the best chain' if ratio else ''}."
        )
    return Finding("Exact draws", sentences(*parts), ("advice",))


def _approximations(results: Results, ranking: Ranking) -> Finding:
    table = ranking.approximations
    shown = dict.fromkeys([*table.index[:1], *(name for name in results.named("mle") if name in table.index)])
    parts = [
        f"{results.method_label(method)} is worth {GOOD_ESS:,} independent draws or more on {row['good']} of "
        f"{counted(row['scenarios'], 'scenario')}, and {number(row['least_ess'], 1)} at worst."
        for method, row in table.loc[list(shown)].to_dict("index").items()
    ]
    if len(table) > 1:
        parts.insert(0, f"Of {len(table)} such methods, {results.method_label(table.index[0])} is the most accurate.")
    return Finding("Approximations and closed forms", sentences(*parts), ("approximations",))


def _scope(results: Results) -> Finding:
    summary = results.summary
    certified = int(flag(results.scenarios["reference_certified"]).sum())
    parts = [
        f"The run has {counted(summary['method'].nunique(), 'method')} on {results.scope(results.scenarios.index)}, "
        f"each on one thread, set-up included. {certified} of the references are certified.",
        results.limit_text,
    ]
    if results.by_curves:
        projected, bounded = (int(summary[name].sum()) for name in ("is_projected", "at_most"))
        measured = int(summary["solved"].sum()) - projected
        parts.append(
            f"The samplers have {counted(measured, 'measured time')}, {counted(projected, 'projected time')} "
            f"and {counted(bounded, 'lower bound')}."
        )
    elif (drift := summary.get("drift", pd.Series()).max()) > 0:
        parts.append(f"The host's drift alone leaves each time in doubt by a factor of {math.exp(Z * drift):.1f}.")
    if ess_name(summary) != "strict ESS":
        parts.append("These results have no strict ESS, so only means are judged; a new run judges spreads and tails.")
    if not results.has_target:
        parts.append("Budgets are the config's; `target:` would compare the samplers at equal accuracy.")
    if results.scenarios["mixed_processors"].any():
        parts.append("Scenarios marked ‡ were timed on unlike processors, and are left out of the ranking.")
    return Finding("Scope", sentences(*parts), ("scenarios",))
