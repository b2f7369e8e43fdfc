"""The tables of a run, as the report reads them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from probitbench.storage import read_json, read_table


@dataclass(frozen=True)
class Results:
    tables: dict[str, pd.DataFrame]
    provenance: dict[str, Any]

    @property
    def summary(self) -> pd.DataFrame:
        return self.tables["summary"]

    @property
    def scenarios(self) -> pd.DataFrame:
        return self.tables["scenarios"].set_index("scenario")

    @property
    def real(self) -> list[str]:
        """The scenarios that are not drawn by the pipeline."""
        return list(self.scenarios.index[self.scenarios["source"] != "synthetic"])

    def study(self, name: str, column: str) -> pd.DataFrame:
        """The rows of a study that have a value in `column`. Empty if the study did not run."""
        table = self.tables.get(name, pd.DataFrame())
        return table[table[column].notna()] if column in table else pd.DataFrame()

    def label(self, scenario: str) -> str:
        """On one line, with the marks that `cautions` explains."""
        about, rows = self.scenarios.loc[scenario], self.summary[self.summary["scenario"] == scenario]
        uncertified = pd.notna(about["reference_certified"]) and not about["reference_certified"]
        return " ".join(about["label"].split()) + " †" * uncertified + " ‡" * bool(rows["mixed_processors"].any())

    def ratios(self, method: str, rival: str, scenarios: Iterable[str] | None = None) -> pd.Series:
        """ESS/s of one method over another's, in the scenarios where both ran on one kind of processor."""
        rows = self.summary[self.summary["ess_per_second"].notna()]
        ours, theirs = (rows[rows["method"] == name] for name in (method, rival))
        both = ours.merge(theirs, on=["scenario", "processor"], suffixes=("", "_rival")).set_index("scenario")
        ratios = both["ess_per_second"] / both["ess_per_second_rival"]
        return ratios if scenarios is None else ratios[ratios.index.isin(list(scenarios))]


def load_results(paths: Iterable[str]) -> Results:
    files = [Path(path) for path in paths]
    tables = {path.stem: read_table(path) for path in files if path.suffix == ".csv"}
    return Results(tables, read_json(files[0].with_name("provenance.json")))


def flag(values: Any) -> Any:
    """True where a column, or a cell, that may be empty is true."""
    return values == True  # noqa: E712


def cautions(rows: pd.DataFrame, timed: bool = False, marked: bool = True) -> str:
    """Sentences for a caption, when these rows rest on an uncertified reference or on doubtful timings."""
    notes = []
    if "reference_certified" in rows and (count := int(rows["reference_certified"].eq(False).sum())):
        notes.append(f"{count} of these {len(rows)} rows rest on an uncertified reference{' (†)' * marked}.")
    if timed and "processor" in rows and len(kinds := sorted(set(rows["processor"].dropna()))) > 1:
        notes.append(f"‡ These timings come from different processors and do not compare: {'; '.join(kinds)}.")
    if timed and "clocks_disagree" in rows and (count := int(flag(rows["clocks_disagree"]).sum())):
        notes.append(f"In {count} of {len(rows)} rows wall and CPU time disagree (clocks_disagree in the CSV).")
    return "".join(f" {note}" for note in notes)
