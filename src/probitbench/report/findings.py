"""The headline findings, as sentences and as named numbers."""

from dataclasses import dataclass, field

import pandas as pd

from probitbench.report.results import Results, flag
from probitbench.report.text import listing, number, span

_RIVALS = {"gibbs": "our Gibbs sampler", "mcmcpack": "MCMCpack", "bayesm": "bayesm", "nuts": "NUTS"}


@dataclass
class Findings:
    sentences: list[str] = field(default_factory=list)
    numbers: dict[str, tuple[str, str]] = field(default_factory=dict)  # macro name: value, meaning

    def record(self, name: str, values: pd.Series, meaning: str) -> str:
        """Name the ends of a range, and return it as text."""
        self.numbers[f"{name}Min"] = number(values.min()), f"smallest {meaning}"
        self.numbers[f"{name}Max"] = number(values.max()), f"largest {meaning}"
        return span(values)


def findings(results: Results) -> Findings:
    found, summary = Findings(), results.summary
    counts = summary["status"].value_counts()
    found.numbers["Scenarios"] = str(len(results.scenarios)), "number of scenarios"
    found.numbers["Methods"] = str(summary["method"].nunique()), "number of methods"
    _published(results, found)
    _exact(results, found)
    trusted = summary[
        (summary["status"] == "ok") & summary["ess_per_second"].notna() & ~flag(summary["mixed_processors"])
    ]
    if len(trusted):
        leaders = trusted.loc[trusted.groupby("scenario")["ess_per_second"].idxmax()]
        tally = leaders["method"].mask(leaders["picked"].notna(), leaders["picked"].astype(str)).value_counts()
        led = listing(f"{method} in {count}" for method, count in tally.items())
        found.sentences.append(
            f"Among samplers that ran without a warning, the most accuracy a second comes from {led} of "
            f"{_count(len(leaders), 'scenario')}."
        )
    certified = int(flag(results.scenarios["reference_certified"]).sum())
    rows = listing(f"{count} {status}" for status, count in counts.items())
    found.sentences.append(
        f"The {len(summary)} rows are {rows}. The reference is certified in {certified} of "
        f"{_count(len(results.scenarios), 'scenario')}."
    )
    return found


def _count(size: int, noun: str) -> str:
    return f"{size} {noun}{'s' * (size != 1)}"


def _published(results: Results, found: Findings) -> None:
    rows = results.summary[(results.summary["method"] == "direct") & results.summary["ess_realised"].notna()]
    real = rows[rows["scenario"].isin(results.real)]
    rows, noun = (real, "real data set") if len(real) else (rows, "scenario")
    if rows.empty:
        return
    sizes = found.record("DirectEss", rows["ess_realised"], f"realised ESS of direct, over {noun}s")
    errors = found.record("DirectError", rows["mean_error"], f"error of its mean in sd, over {noun}s")
    found.sentences.append(
        f"The published sampler is flagged as unreliable on {int((rows['status'] == 'unreliable').sum())} of "
        f"{_count(len(rows), noun)}. Over them all, {span(rows['proposals'])} proposals are worth {sizes} independent "
        f"draws, and its mean is off by {errors} posterior sd."
    )
    if len(ratios := results.ratios("direct", "gibbs")):
        found.numbers["DirectOverGibbsBest"] = number(ratios.max()), "best ESS a second of direct, over Gibbs's"
        ours, theirs = (
            results.summary[results.summary["method"] == name].set_index("scenario").loc[ratios.index]
            for name in ("direct", "gibbs")
        )
        if len(ahead := ratios[ours["ess_per_second_low"] > theirs["ess_per_second_high"]]):
            found.sentences.append(
                f"It is clearly ahead of Gibbs on {listing(map(results.label, ahead.index))}, by {span(ahead)} times."
            )


def _exact(results: Results, found: Findings) -> None:
    for method in ("radial", "tilting"):
        scenarios = results.real if method == "radial" else results.scenarios.query("p > n").index
        gains = {rival: ratios for rival in _RIVALS if len(ratios := results.ratios(method, rival, scenarios))}
        if not gains:
            continue
        parts = []
        for rival, ratios in gains.items():
            gain = found.record(
                f"{method.title()}Over{rival.title()}", ratios, f"ESS a second of {method} over {rival}'s"
            )
            parts.append(f"{gain} times {_RIVALS[rival]}")
        names = listing(map(results.label, next(iter(gains.values())).index))
        found.sentences.append(
            f"Exact independent draws from {method}, on {names}: its effective draws a second are {listing(parts)}."
        )
