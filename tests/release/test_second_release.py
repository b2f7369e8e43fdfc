"""What users wrote and stored with commit 6b8c1be. The folder of that name holds its files, unchanged.

Its results and its file in work/ come from a run of its quick config.
"""

import inspect
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import DEADLINE, blank_figures, run_jobs
from fabricated_results import contents_of, macro_definitions

import probitbench as pb
from probitbench.benchmark.config.resolve import resolve_config
from probitbench.benchmark.jobs.plan import make_plan
from probitbench.benchmark.measuring import budgets
from probitbench.benchmark.records.store import State, state_of
from probitbench.benchmark.tables.differences import compare
from probitbench.cli import main
from probitbench.report.loading import load_results
from probitbench.report.output.documents import documents
from probitbench.storage import read_table

RELEASE = Path(__file__).with_name("6b8c1be")
RESULTS = RELEASE / "results"


def macro_names(text):
    return set(re.findall(r"\\newcommand\{(\\pb\w+)\}", text))


@pytest.mark.parametrize(("name", "scenarios"), [("config", 21), ("publication", 38), ("quick", 4), ("starter", 5)])
def test_its_configs_are_read_and_reuse_nothing(name, scenarios):
    assert len(resolve_config(RELEASE / f"{name}.yaml").cases) == scenarios
    if name in ("quick", "starter"):
        assert not make_plan(RELEASE / f"{name}.yaml").reused


def test_its_results_open_and_give_the_same_ranking_and_macros():
    run = pb.results(RESULTS)
    pd.testing.assert_frame_equal(run.summary, read_table(RESULTS / "summary.csv"))
    released = read_table(RESULTS / "ranking.csv")
    assert run.ranking()["method"].tolist() == released.query("group == 'sampler'")["method"].tolist()
    assert run.plot("headline").axes and run.curves.empty
    with pytest.raises(pb.InputError, match="have no curves"):
        run.ranking(target=100)

    results = load_results(path for path in RESULTS.glob("*.csv") if path.stem not in ("ranking", "verdicts"))
    contents = contents_of(results)
    pd.testing.assert_frame_equal(contents.frames["ranking.csv"], released, check_dtype=False, rtol=1e-6)
    now = documents(results, contents, [])["macros.tex"]
    assert macro_definitions((RESULTS / "macros.tex").read_text()) <= macro_definitions(now)


def test_its_config_runs_over_its_work_files_and_writes_every_column_and_macro(tmp_path, monkeypatch):
    shutil.copy(RELEASE / "quick.yaml", tmp_path / "config.yaml")
    shutil.copytree(RELEASE / "work", tmp_path / "work")
    assert state_of(tmp_path / "work/runs/spector/gibbs.json") is State.OLDER
    spector = [{"name": "spector", "problem": "spector"}]
    monkeypatch.setattr(budgets, "_MOST_VALUES", 1_000_000)  # so that storage stops `direct`, and not a clock
    with blank_figures():
        rows = run_jobs(tmp_path, report=True, scenarios=spector, studies={}, row_seconds=0.01, time_limit=DEADLINE)
    assert rows.loc["spector"].loc[["gibbs", "auto", "importance"], "reached"].all()
    for table in ("summary", "scenarios", "methods", "marginals", "holdouts", "ranking", "verdicts"):
        released = list(read_table(RESULTS / f"{table}.csv"))
        assert list(read_table(tmp_path / f"results/{table}.csv"))[: len(released)] == released
    assert macro_names((RESULTS / "macros.tex").read_text()) <= macro_names(
        (tmp_path / "results/macros.tex").read_text()
    )
    found = compare(tmp_path / "results", RESULTS)
    assert found.compared > 40 and not [line for line in found.differences if "missing from the rerun" not in line]


def test_its_calls_are_kept(tmp_path):
    assert {"fit_formula", "load_problem", "problems", "score"} <= set(pb.__all__)
    assert list(inspect.signature(pb.fit_formula).parameters)[:2] == ["formula", "data"]
    problem = pb.load_problem("spector")
    result = pb.fit(problem.X, problem.y, "radial", problem.prior, 2000, 1, names=problem.names, threads=1)
    card = pb.score("spector", result.draws)
    assert card.status == "ok" and card.ess_strict_low < 2000 < card.ess_strict_high
    assert main(["export", "spector", str(tmp_path / "task"), "--draws", "50", "--seed", "2"]) == 0
    assert main(["check", str(RESULTS), "--against", str(RESULTS)]) == 0
