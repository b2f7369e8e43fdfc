"""The report's first screen: a few terms, and then five questions, each answered in a sentence or two.

Each answer is one of a few whole sentences, chosen by the numbers. docs/results.md states the rules. A question that
the run cannot answer is left out.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from probitbench.report import law
from probitbench.report.advice import DataShape, near_tie, shapes, standings
from probitbench.report.comparisons import duel
from probitbench.report.equal_time import with_working_columns
from probitbench.report.findings import Finding
from probitbench.report.leads import Lead
from probitbench.report.ratios import mean_ratio
from probitbench.report.results import Results, ess_name
from probitbench.report.speedups import Speedup
from probitbench.report.text import counted, duration, listing, number, power_of_ten, sentences, span
from probitbench.report.verdicts import NOT_SUPPORTED, SUPPORTED, Verdict

PAPER = "A new Monte Carlo sampling in Bayesian probit regression"
_ABBREVIATIONS = {"EP": "expectation propagation", "HMC": "Hamiltonian Monte Carlo", "SMC": "sequential Monte Carlo"}


def terms(results: Results) -> str:
    """What a reader must know before the first answer."""
    judged = "means, spreads and tails" if "ess_strict" in results.summary else "means"
    papers = (
        f"Maruyama and Strawderman (2012), “{PAPER}”, draw from the posterior with no Markov chain, by weighting "
        f"random proposals. We call their sampler {results.method_label(name)}."
        for name in results.named("direct")
    )
    speed = (
        f"A sampler is timed until it has {results.target_text.replace('a strict', 'an')}, set-up included."
        if results.has_target
        else "Its speed is that ESS over its seconds, set-up included."
    )
    return sentences(
        *papers,
        f"A fit's ESS (effective sample size, here the {ess_name(results.summary)}) is the number of independent draws "
        f"whose {judged} would be as accurate.",
        speed,
        *(
            f"Our default, {results.method_label(name)}, picks a sampler to suit the data."
            for name in results.named("auto")
        ),
        "Ratios are geometric means over data sets, and brackets hold 95% intervals.",
    )


def whether_it_works(results: Results, judged: Sequence[Verdict]) -> Iterator[Finding]:
    """`results` are the whole run's, since every data set has a D."""
    if not judged:
        return
    question = "Does the paper's sampler work, and where?"
    correct = {SUPPORTED: "It is correct. ", NOT_SUPPORTED: "It failed our test of exactness. "}.get(
        judged[0].verdict, ""
    )
    is_real = len(law.needs(results)) > 0
    if (table := law.needs(results, real=is_real)).empty:
        yield from (Finding(question, correct + text, ("headline",)) for text in _by_its_scores(results))
        return
    easy = table[table["exponent"] < law.AFFORDABLE]
    if 2 * len(easy) < len(table):
        opening = "It is correct, but collapses" if judged[0].verdict == SUPPORTED else f"{correct}It collapses"
        opening += " on most data"
    else:
        opening = f"{correct}It is affordable on at least half of these data"
    median, low, high = map(power_of_ten, law.median_need(table))
    interval = f" ({low} to {high})" * (low != high)
    where = f"{len(easy)}, none with over {easy['trials'].max():,.0f} observations" if len(easy) else "none of them"
    data = counted(len(table), "real data set" if is_real else "simulated data set")
    text = (
        f"{opening}: over {data}, one effective draw takes a median of {median} proposals{interval}. That grows "
        f"exponentially with the evidence in the data, and is under a million on {where}."
    )
    yield Finding(question, text, ("collapse",))


def _by_its_scores(results: Results) -> Iterator[str]:
    """For results that hold no divergence."""
    for direct in results.named("direct"):
        if len(rows := results.rows_of(direct).dropna(subset="ess")):
            failed = rows.loc[~rows["solved"], "mean_error"]
            yield sentences(
                f"It gets to an answer on {rows['solved'].sum()} of {results.scope(rows.index)}.",
                f"On the others its mean is off by {span(failed)} posterior sd." if len(failed) else "",
            )


def against_gibbs_and_the_mle(results: Results, equal: pd.DataFrame) -> Iterator[Finding]:
    """`equal` is the table at equal time. Without it, each method stands at the config's budget."""
    if len(results.named("direct", "gibbs")) < 2:
        return
    direct, gibbs = results.named("direct", "gibbs")
    rows = with_working_columns(equal)
    if equal.empty:
        rows = results.summary.dropna(subset="mean_error")
        rows = rows.assign(**{f"rate{end}": rows[f"ess{end}"] / rows["seconds"] for end in ("", "_low", "_high")})
    if is_real := bool(rows["scenario"].isin(results.real).any()):
        rows = rows[rows["scenario"].isin(results.real)]
    pairs = _paired(rows, direct, gibbs)
    ratios = pairs["rate_rival"] / pairs["rate"]
    ends = {"low": pairs["rate_low_rival"] / pairs["rate_high"], "high": pairs["rate_high_rival"] / pairs["rate_low"]}
    if (ratio := mean_ratio(pd.DataFrame({"ratio": ratios} | ends))) is None:
        return
    outcome = "faster" if ratio.low > 1 else "slower" if ratio.high < 1 else "not clearly faster or slower"
    data = counted(len(pairs), "real data set" if is_real else "simulated data set")
    condition = "at the budgets that they ran" if equal.empty else "given equal time"
    counts = [f"Gibbs on {_how_often_worse(pairs)} of them"]
    counts += [
        f"the MLE on {_how_often_worse(both)} of those that have one"
        for mle in results.named("mle")
        if len(both := _paired(rows, direct, mle))
    ]
    text = (
        f"Gibbs is {outcome}: {condition} on {data}, it has {ratio} the ESS a second of the paper's sampler. In both "
        f"the accuracy of its marginals and the error of its mean, the paper's sampler is behind {listing(counts)}."
    )
    yield Finding("How does it compare with Albert\N{EN DASH}Chib Gibbs and the MLE?", text, ("headline",))


def _paired(rows: pd.DataFrame, method: str, rival: str) -> pd.DataFrame:
    own, theirs = (rows[rows["method"] == name] for name in (method, rival))
    return own.merge(theirs, on="scenario", suffixes=("", "_rival")).set_index("scenario")


def _how_often_worse(pairs: pd.DataFrame) -> str:
    less_accurate = pairs["marginal_accuracy"] < pairs["marginal_accuracy_rival"]
    share = (less_accurate & (pairs["mean_error"] > pairs["mean_error_rival"])).mean()
    return {0: "none", 1: "all"}.get(share, "most" if share > 0.5 else "some")


def which_to_use(results: Results) -> Iterator[Finding]:
    samplers = results.where("sampler")
    if len(samplers) < 2 or not (found := shapes(results)):
        return
    text = "Below is the fastest for each shape of data."
    for auto in results.named("auto"):
        if (ratio := mean_ratio(duel(results, auto, samplers))) is not None:
            text = (
                f"If in doubt, {results.method_label(auto)}, which takes {ratio.inverse()} as long as the fastest "
                "other sampler on each data set. Below is the fastest for each shape of data."
            )
    winners = [standings(shape.candidates).index[0] for shape in found]
    points = (
        _pick(results, shape, describe=winners.index(winners[place]) == place) for place, shape in enumerate(found)
    )
    yield Finding("Which sampler should I use for my data?", text, ("shapes",), tuple(points))


def _pick(results: Results, shape: DataShape, describe: bool) -> str:
    """A shape's fastest sampler, with its time to the target, or else with its speed."""
    table = standings(shape.candidates)
    method = str(table.index[0])
    speeds = table.loc[method, ["speed", "speed_high", "speed_low"]].to_numpy(float)
    if len(targets := shape.candidates["target"].dropna().unique()) == 1:
        value, low, high = map(duration, targets[0] / speeds)
        measure = f"in {value}"
    else:
        value, high, low = map(number, speeds)
        measure = f"at an ESS of {value} a second"
    interval = f" ({low} to {high})" * bool(np.isfinite(speeds).all())
    description = _spelled_out(results.methods.loc[method, "description"])
    name = results.method_label(method) + f" ({description})" * bool(describe and description)
    tie = "".join(f"; {results.method_label(rival)} is as good" for rival in near_tie(table))
    return f"{shape.name}: {name}, {measure}{interval}{tie}."


def _spelled_out(text: str) -> str:
    return re.sub(r"\w+", lambda word: _ABBREVIATIONS.get(word[0], word[0]), text)


def how_much_slower(results: Results, gains: Sequence[Speedup], leads: Sequence[Lead]) -> Iterator[Finding]:
    if not gains:
        return
    ours = results.method_label(gains[0].ours)
    ordered = sorted(gains, key=lambda each: each.mean.value)
    quoted = next((each for each in ordered if each.program in results.named("stan")), ordered[0])
    programs = [results.program_label(each.program) for each in ordered]
    text = sentences(
        f"{results.program_label(quoted.program)} takes {quoted.mean} as long as {ours} to be as accurate.",
        f"From the nearest to the slowest, the programs are {listing(programs, len(programs))}." * (len(programs) > 1),
    )
    points = [f"Timed on {results.processor_text}. Our samplers are slower on a processor with narrower vectors."]
    if leads:
        points.insert(0, _our_lead(ours, leads))
    yield Finding("How much slower are the tools that I use today?", text, ("tools", "lead"), tuple(points))


def _our_lead(ours: str, leads: Sequence[Lead]) -> str:
    """A ratio is called a lead only if its whole interval is above 1, and a loss if it is surely below."""
    first, *limits = leads
    kept = [f"{each.ratio} {each.where}" for each in limits if each.ratio.low > 1]
    level: list[str] = []
    lost: list[str] = []
    for each in limits:
        if each.ratio.low <= 1:
            is_lost = each.ratio.high < 1 and not each.ratio.at_least
            (lost if is_lost else level).append(f"{each.where}, where it is {each.ratio} as fast")
    return sentences(
        f"Against the fastest program on each data set, {ours} is {first.ratio} as fast.",
        f"It leads by {listing(kept)}." if kept else "",
        f"It has no clear lead {'; or '.join(level)}." if level else "",
        f"It is behind {'; and '.join(lost)}." if lost else "",
    )


def how_to_cite(results: Results, with_the_paper: bool) -> Finding:
    environments = results.provenance["environments"].values()
    versions = sorted({each["versions"].get("probitbench") or "" for each in environments} - {""})
    version = f", version {versions[-1]}" if versions else ""
    text = sentences(
        f"Cite “probitbench: a reproducible benchmark of samplers for Bayesian probit regression”{version}.",
        "Its BibTeX key in results/references.bib is probitbench",
    )
    text += (
        ", the paper's is maruyama2012, and the law of the collapse rests on chatterjee2018." if with_the_paper else "."
    )
    return Finding("How do I cite this?", text)
