"""Made-up tables of a run, with speeds that the test chooses, for testing the report without running a sampler."""

import re

import numpy as np
import pandas as pd
from scipy.stats import norm

from probitbench.report.analysis.gathered import analyse
from probitbench.report.contents import contents_with, figures_of
from probitbench.report.loading import results_of
from probitbench.storage import write_json, write_table

TARGET = 1000
REACH = 1.2  # every interval runs from a number over this to the number times this
ENVIRONMENT = {"commit": "abc", "processor": "chip", "system": "Linux", "versions": {"numpy": "2"}}
_EMPTY = """
    ess_reported cov_error cov_error_se log_evidence_error log_evidence_error_se coefficient_error coefficient_error_se
    coverage coverage_se test_accuracy test_accuracy_se log_score log_score_se brier_score brier_score_se holdouts
    holdouts_separated proposals picked program passes_per_ess seconds draws mean_error mean_error_se
    marginal_accuracy marginal_accuracy_se ess_is_bound ess_strict_is_bound weakest target reached exact
"""
_MEASURED = ("ess_strict", "ess_realised", "ess_strict_per_second", "ess_per_second", "seconds_to_target")


def numbers_in(text):
    """In order, so that a test can hold a sentence to its numbers, and not to its wording."""
    return [float(each.replace(",", "")) for each in re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", text)]


def macro_definitions(text):
    """Return the lines of a macros.tex without their comments, whose wording may change."""
    return {line.partition(" % ")[0] for line in text.splitlines() if not line.startswith("%")}


def with_ends(name, value):
    return {name: value, f"{name}_low": value / REACH, f"{name}_high": value * REACH}


def row(scenario, method, seconds=None, ess=2000.0, *, target=TARGET, sampler=True, **changes):
    """A row of summary.csv. `seconds` are those to the target. Without them the method failed."""
    cells = dict.fromkeys(_EMPTY.split(), np.nan)
    for name in _MEASURED:
        cells |= with_ends(name, np.nan)
    cells |= {"scenario": scenario, "method": method, "status": "ok", "reason": "", "replicates": 8, "at_fault": False}
    cells |= {"processor": "chip", "mixed_processors": False, "clocks_disagree": False, "reference_certified": True}
    if target and sampler:
        cells |= {"target": target, "reached": bool(seconds and ess >= target)}
    if seconds is None:
        return cells | {"status": "failed", "reason": "It broke."} | changes
    spent = seconds * max(ess / TARGET, 1)
    cells |= with_ends("seconds", spent) | with_ends("ess_strict", ess) | with_ends("ess_realised", 2 * ess)
    cells |= {"mean_error": (2 * ess) ** -0.5, "mean_error_se": 0.1 * ess**-0.5, "weakest": "signal mean"}
    cells |= {"cov_error": 2 * ess**-0.5, "cov_error_se": 0.1 * ess**-0.5, "marginal_accuracy": 0.95}
    if sampler:
        cells |= {"draws": 5000, "ess_reported": 1.5 * ess}
    if cells["reached"] is True:
        cells |= with_ends("seconds_to_target", seconds)
    if cells["reached"] is not False:
        cells |= with_ends("ess_strict_per_second", ess / spent) | with_ends("ess_per_second", 2 * ess / spent)
    return cells | changes


def timed_row(scenario, method, seconds, kind="measured", **changes):
    """A row of a run with curves. Only a time that is measured lies within the time limit."""
    cells = row(scenario, method, seconds, ess=2000.0 if kind == "measured" else 50.0, installed=True)
    cells |= with_ends("time_to_target", seconds if kind in ("measured", "projected") else np.nan)
    cells |= {"projected": kind == "projected", "time_is_bound": kind == "bound", "time_limit": 20, "budget": 1}
    return cells | ({"time_to_target_low": seconds} if kind == "bound" else {}) | changes


def counted_row(scenario, method, seconds, passes, kind="measured", **changes):
    """A `timed_row` that also has its passes to the target."""
    cells = with_ends("passes_to_target", passes if kind in ("measured", "projected") else np.nan)
    cells |= {"passes": passes, "passes_projected": kind == "projected", "passes_is_bound": kind == "bound"}
    cells |= {"passes_to_target_low": passes} if kind == "bound" else {}
    return timed_row(scenario, method, seconds, kind, **cells | changes)


def scenario(name, n=100, p=3, simulated=False, **changes):
    cells = {"scenario": name, "label": name, "n": n, "p": p, "simulated": simulated, "signal": 1.0, "prior": "flat"}
    cells |= {"source": "made up", "formula": "", "success": "", "credit": "", "separated": False, "notes": ""}
    cells |= {"reference_algorithm": "one", "reference_checked_by": "another", "reference_certified": True}
    return cells | {"reference_error": 1e-3, "reference_check_error": 2e-3, "reference_log_evidence_se": 1e-3} | changes


def own_method(name, label=None):
    return {"method": name, "label": label or name, "family": "own", "own": True, "approximation": False}


def tables_of(rows, scenarios=(), own=(), **studies):
    summary = pd.DataFrame(rows)
    described = {each["scenario"]: each for each in scenarios}
    tables = {
        "summary": summary,
        "scenarios": pd.DataFrame([described.get(name, scenario(name)) for name in summary["scenario"].unique()]),
        "marginals": pd.DataFrame(
            _marginals(summary), columns=["scenario", "method", "coefficient", "value", "density"]
        ),
    }
    if own:
        tables["methods"] = pd.DataFrame(own)
    return tables | {name: pd.DataFrame(table) for name, table in studies.items()}


def _marginals(summary):
    """Each method's is the reference's, moved by the error of its mean."""
    grid = np.linspace(-3.9, 3.9, 40)
    for name, rows in summary.dropna(subset="mean_error").groupby("scenario", sort=False):
        for method, shift in [("(reference)", 0), *zip(rows["method"], rows["mean_error"], strict=True)]:
            for value, density in zip(grid, norm.pdf(grid, shift), strict=True):
                yield name, method, "x1", value, density


def made_up(rows, scenarios=(), own=(), **studies):
    return results_of(tables_of(rows, scenarios, own, **studies), {"config": {}, "environments": {}})


def store(folder, tables):
    """Returns the paths that `ReportJob` takes, relative to `folder`."""
    for name, table in tables.items():
        write_table(folder / f"results/{name}.csv", table)
    write_json(folder / "results/provenance.json", {"environments": {"e1": ENVIRONMENT}, "config": {"seed": 1}})
    return [f"results/{name}.csv" for name in tables]


def contents_of(results):
    analysis = analyse(results)
    return contents_with(analysis, figures_of(analysis))
