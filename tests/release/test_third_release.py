"""What users wrote and stored with commit 7b049ff. The folder of that name holds its files, unchanged.

That release made the results, the baseline and the files in work/ from small.yaml. files.txt lists all that it wrote.
"""

import gzip
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import run_jobs
from fabricated_results import macro_definitions

import probitbench as pb
from probitbench.benchmark.config.resolve import resolve_config
from probitbench.benchmark.jobs.clock_job import ScenarioTimes
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.records import legacy, published
from probitbench.benchmark.records.baseline import Baseline
from probitbench.benchmark.records.store import State, plain, read_record, state_of
from probitbench.cli import main
from probitbench.storage import read_table

RELEASE = Path(__file__).with_name("7b049ff")
RESULTS = RELEASE / "results"
METHODS = ["gibbs", "auto", "mle", {"name": "metropolis", "function": "metropolis.py:sample"}]
PUBLICATION = pytest.param("publication", marks=pytest.mark.slow)  # it draws and loads many data sets
DRAWN = [
    "causaldata/nhefs_complete",
    "openintro/gpa",
    "wooldridge/cement",
    "DAAG/tinting",
    "stevedata/gss_spending",
    "ordinal/wine",
    "wooldridge/driving",
    "HSAUR/epilepsy",
    "wooldridge/rental",
    "MASS/bacteria",
]
# `direct` has a time on one of the two scenarios. That release averaged that one alone, and at two targets it ranked
# `direct` above `metropolis`, which has both. Each pair is the released value and the right one.
CORRECTED_CELLS = {
    "(100)/direct/slowdown": ("1.00", "--"),
    "(500)/direct/slowdown": ("1.0", "--"),
    "(100000)/direct/slowdown": ("10", "--"),
    **{f"({target})/direct/rank": (3, 4) for target in (500, 100_000)},
    **{f"({target})/metropolis/rank": (4, 3) for target in (500, 100_000)},
}


def corrected(rankings):
    table = rankings.set_index(["target", "method"], drop=False)
    table.loc[table["method"] == "direct", ["slowdown", "slowdown_low", "slowdown_high"]] = float("nan")
    for target in (500, 100_000):
        table.loc[(target, "metropolis"), ["rank", "clear_of_next"]] = [3, False]
        table.loc[(target, "direct"), ["rank", "clear_of_next"]] = [4, float("nan")]
    table.loc[(500, "auto"), "clear_of_next"] = True  # the next is now metropolis, which is over 20 times slower
    return table.reset_index(drop=True).sort_values(["target", "rank"], ignore_index=True)


def macros_in(folder):
    return macro_definitions((folder / "macros.tex").read_text())


@pytest.mark.parametrize("name", ["config", PUBLICATION, "quick", "starter", "ablation", "reversal", "unseen"])
def test_its_configs_are_read(name):
    assert resolve_config(RELEASE / f"{name}.yaml").cases


def test_its_drawn_entry_gives_the_problems_that_it_gave():
    cases = resolve_config(RELEASE / "config.yaml").cases
    assert [case.source.name for name, case in cases.items() if name.startswith("unseen")] == DRAWN


def test_its_results_open_and_give_the_same_tables_and_macros(tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.write_bytes(b"a figure"))
    run = pb.results(RESULTS)
    pd.testing.assert_frame_equal(run.summary, read_table(RESULTS / "summary.csv"))
    now = run.report(tmp_path).parent
    for name in ("ranking", "rankings", "equal_time"):
        released = read_table(RESULTS / f"{name}.csv")
        expected = corrected(released) if name == "rankings" else released
        pd.testing.assert_frame_equal(read_table(now / f"{name}.csv")[list(released)], expected, rtol=1e-6)
    was, is_now = (
        {rf"\pbSetValue{{{key}}}{{{values[side]}}}" for key, values in CORRECTED_CELLS.items()} for side in (0, 1)
    )
    assert macros_in(RESULTS) - macros_in(now) == was and is_now <= macros_in(now)
    assert not [name for name in (RELEASE / "files.txt").read_text().split() if not (tmp_path / name).is_file()]


def test_its_baseline_opens_whole(monkeypatch):
    monkeypatch.setenv(published.VARIABLE, str(RELEASE / "baseline"))
    baseline = published.load()
    assert (len(baseline.rows), len(baseline.scenarios), len(baseline.studies)) == (8, 2, 4)
    pd.testing.assert_frame_equal(pb.results().summary, read_table(RESULTS / "summary.csv"))


def test_its_work_files_open_whole_under_todays_names():
    def stored(name):
        return json.loads((RELEASE / name).read_text())["record"]

    old = stored("work/runs/spector/gibbs.json")
    curve = read_record(RELEASE / "work/runs/spector/gibbs.json", Curve).record
    assert [each.size for each in curve.results] == [each["size"] for each in old["rungs"]] != []
    assert curve.workload_times == old["anchors"] != []
    old = stored("work/clocks/spector.json")["gibbs"]
    times = read_record(RELEASE / "work/clocks/spector.json", ScenarioTimes).record["gibbs"]
    assert (times.session, times.timing.workload_time) == (old["sitting"], old["timing"]["anchor"])


@pytest.mark.parametrize("folder", [RELEASE / "baseline", published.shipped_run()], ids=["released", "shipped"])
def test_no_value_of_a_baseline_is_lost_on_reading(folder, monkeypatch):
    def values(data):
        inner = data.values() if isinstance(data, dict) else data
        return [each for part in inner for each in values(part)] if isinstance(data, dict | list) else [data]

    def without_later_fields(data, stored):
        if isinstance(stored, dict):
            return {key: without_later_fields(data[key], part) for key, part in stored.items()}
        if isinstance(stored, list):
            return [without_later_fields(*pair) for pair in zip(data, stored, strict=True)]
        return data

    monkeypatch.setenv(published.VARIABLE, str(folder))
    file = json.loads(gzip.decompress((folder / "records.json.gz").read_bytes()))
    renamed = legacy.upgraded(file["record"], file["format_version"])
    read = without_later_fields(plain(Baseline, published.load()), renamed)
    assert pd.Series(values(read)).equals(pd.Series(values(file["record"])))


def test_a_users_method_that_bears_the_name_of_a_renamed_field_keeps_it():
    assert legacy.upgraded({"anchor": {"sitting": 1}}, 3) == {"anchor": {"session": 1}}


def test_its_config_runs_over_its_work_files_and_writes_every_column(tmp_path):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    shutil.copy(RELEASE / "small.yaml", tmp_path / "config.yaml")
    assert state_of(tmp_path / "work/runs/spector/gibbs.json") is not State.DAMAGED
    spector = [{"name": "spector", "problem": "spector"}]
    rows = run_jobs(
        tmp_path, scenarios=spector, studies={}, row_seconds=0.01, target=100, time_limit=60, methods=METHODS
    )
    assert rows.loc["spector"].loc[["gibbs", "auto", "metropolis"], "reached"].all()
    for table in ("summary", "curves", "scenarios", "methods", "marginals", "holdouts"):
        assert set(read_table(RESULTS / f"{table}.csv")) <= set(read_table(tmp_path / f"results/{table}.csv"))


def test_its_calls_are_kept():
    run = pb.results(RESULTS).select(methods=["auto", "gibbs"], scenarios=["spector"]).at_target(200)
    assert set(run.ranking(target=300)["method"]) == {"auto", "gibbs"}
    assert {"summary", "curves"} <= set(run.tables) and len(run.curves)
    assert "curves" in run.figures and run.plot("curves", single=True).axes and run.caption("curves")
    assert main(["check", str(RESULTS), "--against", str(RESULTS)]) == 0
