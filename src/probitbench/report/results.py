"""The tables of a run, as the report reads them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from probitbench.report.text import TIMES, counted, listing, number, supported, with_interval

OWN = "own"  # the family of a user's sampler
ENDS = ("", "_low", "_high")
PUBLISHED = "°"
_OF_SCENARIOS = ("summary", "curves")
_PROGRAMS = {  # as their users know them
    "stan": "Stan",
    "nuts": "PyMC",
    "mams": "BlackJAX",
    "walnuts": "WALNUTS",
    "mcmcpack": "MCMCpack",
}


@dataclass(frozen=True, eq=False)
class Results:
    """The stored tables. Those of timed fits have these working columns too, the first three with their ENDS.

    ess       the strict ESS, or that of the means where the results have no other
    rate      that, a second
    speed     what is compared: the target over the time to it, or without a target the rate; empty if it has no time
    bound     whether the reference could only give a lower bound on the ESS
    at_least  whether the speed is only a lower bound
    at_most   whether the speed is only an upper bound, as that of a sampler that was stopped too early to project
    solved    whether it has a time to the target; without a target, whether it has a speed
    machine   times compare only if this is the same, or is empty for either
    """

    tables: dict[str, pd.DataFrame]
    scenarios: pd.DataFrame  # by name
    methods: pd.DataFrame  # by name
    provenance: dict[str, Any]
    stored: dict[str, pd.DataFrame]  # the tables as they were read
    by_curves: bool  # whether speeds come from curves, and so ignore the time limit

    @property
    def summary(self) -> pd.DataFrame:
        return self.tables["summary"]

    @property
    def real(self) -> list[str]:
        """The scenarios whose data nobody simulated."""
        return list(self.scenarios.index[~self.scenarios["simulated"]])

    @property
    def has_target(self) -> bool:
        return bool(self.summary["target"].notna().any())

    @property
    def target_text(self) -> str:
        targets = self.summary["target"].dropna().unique()
        return f"a strict ESS of {number(int(targets[0]))}" if len(targets) == 1 else "the target ESS"

    @property
    def limit_text(self) -> str:
        """A sentence, or nothing in a run without a target."""
        limits = self.summary["time_limit"].dropna()
        if limits.empty:
            return ""
        seconds = " to ".join(dict.fromkeys(f"{limit:g}" for limit in (limits.min(), limits.max())))
        if self.by_curves:
            return (
                f"The time limit for a fit is {seconds} s. A sound sampler that needs longer has a projected time, or "
                "else a lower bound, at which it is counted."
            )
        return f"The time limit for a fit is {seconds} s, and a sampler that needs longer counts as unsolved."

    @property
    def speed_text(self) -> str:
        """What a ratio of speeds is a ratio of."""
        return (
            f"{'CPU ' * self.by_curves}time to {self.target_text}"
            if self.has_target
            else f"{ess_name(self.summary)} a second"
        )

    @property
    def processor_text(self) -> str:
        """Where the times were taken. Reused ones are scaled to the machine of the others."""
        summary = self.summary
        measured = summary[~summary["reused"]]
        return listing((measured if len(measured) else summary)["processor"].dropna().unique(), 2)

    @property
    def reuse_text(self) -> str:
        """Sentences that explain the mark PUBLISHED, or nothing if no row was reused."""
        summary = self.summary
        parts = []
        if summary["reused"].any():
            marked = summary[summary["method"].map(self.methods["reused"])]
            measured_here = marked[~marked["reused"] & (marked["status"] != "skipped")]["scenario"].unique()
            unless = f", but for those on {self.scenario_list(measured_here)}" if len(measured_here) else ""
            parts.append(
                f"{PUBLISHED} marks a method whose rows are reused from the published run{unless}. Their times are "
                "scaled to this machine, and their intervals widened to match."
            )
        if self.reused_studies:
            parts.append(f"These studies are reused from the published run: {listing(self.reused_studies, 9)}.")
        return " ".join(parts)

    @property
    def reused_studies(self) -> list[str]:
        """Those of which any row is reused."""
        studies = {name: table for name, table in self.tables.items() if name not in _OF_SCENARIOS}
        return [name for name, table in studies.items() if "reused" in table and flag(table["reused"]).any()]

    def study(self, name: str, column: str) -> pd.DataFrame:
        """The rows of a table that have a value in `column`. Empty if its study did not run."""
        table = self.tables.get(name, pd.DataFrame())
        return table[table[column].notna()] if column in table else pd.DataFrame()

    def rows_of(self, method: str) -> pd.DataFrame:
        """Its rows of the summary, by scenario."""
        return self.summary[self.summary["method"] == method].set_index("scenario")

    def where(self, condition: str) -> list[str]:
        """The summary's methods that meet a condition on the columns of `methods`, such as "own"."""
        return [name for name in self.methods.query(condition).index if name in set(self.summary["method"])]

    def named(self, *built_ins: str) -> list[str]:
        """The summary's names for those of these built-in methods that it has. A user's `gibbs` is not ours."""
        present = self.methods.loc[self.summary["method"].unique(), "built_in"]
        candidates = (list(present.index[present == built_in]) for built_in in built_ins)
        return [
            built_in if built_in in names else names[0]
            for built_in, names in zip(built_ins, candidates, strict=True)
            if names
        ]

    def method_label(self, method: str) -> str:
        """On one line, marked if any of its rows is reused."""
        return self.plain_label(method) + PUBLISHED * bool(self.methods.loc[method, "reused"])

    def program_label(self, method: str) -> str:
        """The usual name of an outside program, unless the config gave it a label or a name."""
        plain = self.plain_label(method)
        return self.method_label(method).replace(plain, _PROGRAMS.get(plain, plain), 1)

    def plain_label(self, method: str) -> str:
        return " ".join(self.methods.loc[method, "label"].split())

    def method_list(self, methods: Iterable[str], most: int = 6) -> str:
        return listing(map(self.method_label, methods), most)

    def label(self, scenario: str) -> str:
        """On one line, with the marks that `cautions` explains."""
        about = self.scenarios.loc[scenario]
        uncertified = pd.notna(about["reference_certified"]) and not about["reference_certified"]
        return " ".join(about["label"].split()) + " †" * uncertified + " ‡" * bool(about["mixed_processors"])

    def scenario_list(self, scenarios: Iterable[str], most: int = 4) -> str:
        return listing(map(self.label, scenarios), most)

    def size(self, scenario: str) -> str:
        about = self.scenarios.loc[scenario]
        return f"{about['n']:,} {TIMES} {about['p']:,}"

    def label_and_size(self, scenario: str) -> tuple[str, str]:
        """The label, less the size if it holds that too."""
        size = self.size(scenario)
        return self.label(scenario).replace(f" {size.replace(TIMES, 'x')}", ""), size

    def scope(self, scenarios: Iterable[str]) -> str:
        """As "20 scenarios (16 real)"."""
        names = set(scenarios)
        return f"{counted(len(names), 'scenario')} ({len(names & set(self.real))} real)"


def time_text(row: Mapping[str, Any], with_ends: bool = False) -> str:
    """A row's time to the target: ≈ marks a projection, and ≥ a lower bound."""
    seconds, low, high = (row[f"time_to_target{end}"] for end in ENDS)
    if flag(row["time_is_bound"]):
        return f"≥{number(low)}"
    return "≈" * flag(row["projected"]) + (with_interval if with_ends else supported)(seconds, low, high)


def ess_name(table: pd.DataFrame) -> str:
    return "strict ESS" if "ess_strict" in table else "ESS of the means"


def flag(values: Any) -> Any:
    """True where a column, or a cell, that may be empty is true."""
    return values == True  # noqa: E712


def cautions(rows: pd.DataFrame, timed: bool = False, marked: bool = True) -> str:
    """Sentences for a caption, when these rows rest on an uncertified reference or on doubtful timings."""
    notes = []
    if "reference_certified" in rows and (count := int(rows["reference_certified"].eq(False).sum())):
        notes.append(f"{count} of these {len(rows)} rows rest on an uncertified reference{' (†)' * marked}.")
    if "reused" in rows and (count := int(flag(rows["reused"]).sum())):
        notes.append(
            f"{PUBLISHED} {count} of these {len(rows)} rows are reused from the published run"
            f"{', with their times scaled to this machine' * timed}."
        )
    machines = rows.get("machine", rows.get("processor", pd.Series()))
    if timed and len(kinds := sorted(set(machines.dropna()) - {""})) > 1:
        notes.append(f"‡ These timings come from different processors and do not compare: {'; '.join(kinds)}.")
    on_the_wall = "time_to_target" not in rows or rows["target"].isna().any()  # else the times are the clock's
    if timed and on_the_wall and "clocks_disagree" in rows and (count := int(flag(rows["clocks_disagree"]).sum())):
        notes.append(f"In {count} of {len(rows)} rows wall and CPU time disagree (clocks_disagree in the CSV).")
    return " ".join(notes)
