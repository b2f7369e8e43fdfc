"""Reuse of a baseline, which these tests make for themselves, and the commands that rest on it."""

import json
import shutil
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from commands import BIN, ROOT, blank_figures, run, run_jobs, summary
from source_copy import appended, edited_source

import probitbench as pb
from probitbench.benchmark.jobs import reuse, time_scale
from probitbench.benchmark.jobs.plan import make_plan
from probitbench.benchmark.measuring.curve import Stop
from probitbench.benchmark.measuring.isolation import Status
from probitbench.benchmark.records import packs, published
from probitbench.benchmark.records.publishing import write_pack
from probitbench.benchmark.tables.differences import compare
from probitbench.cli import main
from probitbench.methods.outside.r import mcmcpack
from probitbench.methods.record import Requirement
from probitbench.model.digest import problem_digest
from probitbench.storage import read_table

CONFIG = {
    "target": 300,
    "replicates": 4,
    "row_seconds": 0.01,
    "holdouts": 2,
    "reference_effort": 0.02,
    "methods": ["gibbs", "radial", "laplace"],
    "scenarios": [{"name": "spector", "problem": "spector"}, {"name": "small", "synthetic": {"n": 40, "p": 2}}],
    "studies": {"calibration": {"methods": ["radial"], "datasets": 10, "draws": 100}},
}
SUMMARIES = {"tables", "report"}


def configure(folder, **changes):
    folder.mkdir(exist_ok=True)
    (folder / "config.yaml").write_text(json.dumps(CONFIG | {"published": "always"} | changes))
    return folder


def planned(folder, **changes):
    jobs = make_plan(configure(folder, **changes) / "config.yaml").jobs
    return {output.removeprefix("work/").rpartition(".")[0] for output in jobs} - SUMMARIES


def measured(folder, **changes):
    return {name.removeprefix("runs/") for name in planned(folder, **changes) if name.startswith("runs/")}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = configure(tmp_path_factory.mktemp("published"), published="never")
    run_jobs(folder)
    with chdir(folder):
        assert main(["publish", "--out", "baseline"]) == 0
    return folder


@pytest.fixture(autouse=True)
def baseline(first_run, monkeypatch):
    monkeypatch.setenv(published.VARIABLE, str(first_run / "baseline"))


def test_only_a_new_scenario_and_the_summaries_run(tmp_path):
    assert planned(tmp_path) == set()
    added = [*CONFIG["scenarios"], {"name": "new", "synthetic": {"n": 9, "p": 1}}]
    runs = {f"runs/new/{method}" for method in CONFIG["methods"]}
    once = {f"{folder}/new" for folder in ("datasets", "references", "divergences", "clocks")}
    assert planned(tmp_path, scenarios=added) == once | runs


@pytest.mark.parametrize("mode", ["never", "missing"])
def test_otherwise_all_that_is_installed_runs(tmp_path, mode):
    assert len(measured(tmp_path, published=mode)) == 6 and "studies/calibration/radial" in planned(
        tmp_path, published=mode
    )


def test_missing_takes_the_row_of_a_program_that_is_not_installed(tmp_path, monkeypatch):
    monkeypatch.setattr(reuse, "is_installed", lambda method: method.name != "gibbs")
    rows = run_jobs(configure(tmp_path, published="missing", studies={}, scenarios=CONFIG["scenarios"][:1]))
    assert rows["reused"].tolist() == [True, False, False] and rows["time_to_target"].iloc[:2].notna().all()


def test_a_program_with_no_published_row_is_skipped_and_the_run_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(
        mcmcpack, "METHOD", replace(mcmcpack.METHOD, needs=Requirement("R", "Install it.", lambda: None))
    )
    monkeypatch.setattr(reuse, "program_version", lambda method: None)
    plan = make_plan(configure(tmp_path, methods=["gibbs", "mcmcpack"]) / "config.yaml")
    assert [[each.name for each in rows] for rows in (plan.reused, plan.skipped)] == [["gibbs"] * 2, ["mcmcpack"] * 2]


def test_names_the_seed_and_the_target_need_not_match(tmp_path):
    same_data = {"name": "grades", "dataset": "statsmodels/spector", "formula": "GRADE ~ GPA + TUCE + PSI"}
    methods = [{"name": "albert-chib", "method": "gibbs", "label": "Theirs"}]
    assert measured(tmp_path, scenarios=[same_data], methods=methods, seed=5, target=5000, time_limit=1) == set()


def test_other_options_data_or_budgets_are_never_reused(tmp_path):
    assert measured(tmp_path, methods=[{"name": "gibbs", "burn_in": 201}, "radial"]) == {"spector/gibbs", "small/gibbs"}
    assert measured(tmp_path, seed=5, methods=["gibbs"]) == {"small/gibbs"}  # the seed makes its data
    assert measured(tmp_path, target=None, draws=64, methods=["gibbs"]) == {"spector/gibbs", "small/gibbs"}
    assert "studies/calibration/radial" in planned(tmp_path, seed=5)


@pytest.mark.parametrize(
    ("file", "change", "methods"),
    [
        ("methods/chains/gibbs.py", appended, {"gibbs"}),
        ("kernels/shells.py", appended, {"radial"}),
        ("scoring/strict.py", appended, {"gibbs", "radial", "laplace"}),
        ("methods/chains/gibbs.py", lambda text: "# A remark.\n\n" + text.replace('"""', '"""New words. ', 1), set()),
        ("report/build.py", appended, set()),
    ],
)
def test_other_code_is_never_reused(tmp_path, file, change, methods):
    with edited_source(tmp_path, {f"probitbench/{file}": change}):
        assert {name.partition("/")[2] for name in measured(tmp_path)} == methods


def test_a_problems_key_survives_rounding_but_no_change_of_its_data_or_prior():
    problem = replace(pb.load_problem("spector"), prior=pb.Gaussian(sd=1e4))
    key = problem_digest(problem)
    assert problem_digest(replace(problem, X=np.nextafter(problem.X, 9) * (problem.X != 0), names=tuple("abcd"))) == key
    one_cell = problem.X.copy()
    one_cell[3, 1] *= 1.0001
    covariance = 1e8 * (np.eye(4) + 0.01 - 0.01 * np.eye(4))
    changes = [{"X": one_cell}, {"X": problem.X * [1, 1, 1, 2]}, {"y": 1 - problem.y}, {"offset": np.full(32, 1e-4)}]
    changes += [
        {"prior": each} for each in (None, pb.Gaussian(sd=2e4), pb.Gaussian(1, sd=1e4), pb.Gaussian(cov=covariance))
    ]
    keys = {key, *(problem_digest(replace(problem, **change)) for change in changes)}
    assert len(keys) == 1 + len(changes)


def slower_copy(first_run, folder, processor):
    """Write the first run's pack again, as if its calibration workload had taken three times as long."""
    shutil.copytree(first_run / "baseline", folder)
    records = packs.open_pack(folder).records

    def slower(record):
        environment = record.environment | {"processor": processor}
        return replace(record, workload_time=3 * record.workload_time, environment=environment)

    write_pack(folder, replace(records, rows={key: slower(each) for key, each in records.rows.items()}), "Us", [])
    return folder


def test_published_times_are_scaled_and_widened_only_beside_a_measured_one(first_run, tmp_path, monkeypatch):
    pack = slower_copy(first_run, tmp_path / "pack", "a narrower one")
    monkeypatch.setenv(published.VARIABLE, str(pack))
    mixed = CONFIG["scenarios"][0] | {"methods": ["gibbs", "radial", "ep"], "holdouts": 0}
    before = summary(first_run)
    after = run_jobs(configure(tmp_path, scenarios=[mixed, CONFIG["scenarios"][1]], studies={}))
    times = ["time_to_target", "time_to_target_low", "time_to_target_high", "seconds"]
    pd.testing.assert_frame_equal(after.loc["small", times], before.loc["small", times], check_exact=True)

    def level(folder):
        clocks = json.loads((folder / "work/clocks/spector.json").read_text())["record"]
        return next(iter(clocks.values()))["timing"]["workload_time"]

    scaled, original = (each.loc["spector"].loc[["gibbs", "radial"]] for each in (after, before))
    factors = scaled["time_to_target"] / original["time_to_target"]
    assert np.allclose(factors, level(tmp_path) / (3 * level(first_run)), rtol=1e-5)
    spans = scaled["time_to_target_high"] / scaled["time_to_target_low"]
    assert (spans > np.exp(2 * 1.8 * time_scale.KERNEL_LOG_SE)).all()
    passes = ["passes_to_target", "passes_to_target_low", "passes_to_target_high"]
    pd.testing.assert_frame_equal(scaled[passes], original[passes], check_exact=True)


@pytest.mark.parametrize(
    ("workload_time", "processor", "is_outside", "measured_here", "expected"),
    [
        (1.1, "A", False, False, (1, 0)),
        (2.0, "A", False, False, (0.5, time_scale.LOG_SE)),
        (1.1, "A", False, True, (1 / 1.1, time_scale.LOG_SE)),
        (1.1, "B", False, False, (1 / 1.1, time_scale.KERNEL_LOG_SE)),
        (1.1, "B", True, False, (1 / 1.1, time_scale.LOG_SE)),
    ],
)
def test_only_another_machines_time_is_rescaled(workload_time, processor, is_outside, measured_here, expected):
    scale = time_scale.TimeScale(1.0, "A", measured_here)
    assert scale.carry(workload_time, {"processor": processor}, is_outside) == pytest.approx(expected)


def tables_of(folder):
    return {path.name: path.read_text().splitlines() for path in (folder / "results").glob("*.csv")}


def test_a_new_scenario_adds_its_rows_and_changes_no_other(first_run, tmp_path):
    new = {"name": "new", "problem": "cushings", "methods": ["radial", "laplace"], "holdouts": 0}
    scenarios = [new, *CONFIG["scenarios"]]
    run_jobs(configure(tmp_path / "clone"))
    shutil.copytree(first_run, tmp_path / "with-work")
    for folder in (tmp_path / "clone", tmp_path / "with-work"):
        before = tables_of(folder)
        with chdir(configure(folder, scenarios=scenarios)):
            plan = make_plan(folder / "config.yaml")
        assert plan.new_scenarios == ["new"]
        run_jobs(folder)
        after = tables_of(folder)
        assert sum(line.startswith("new,") for line in after["summary.csv"]) == 2
        assert {
            name: [line for line in lines if not line.startswith("new,")] for name, lines in after.items()
        } == before


def test_a_result_that_fell_short_under_a_lower_limit_says_so(first_run, tmp_path, monkeypatch):
    shutil.copytree(first_run / "baseline", tmp_path / "pack")
    records = packs.open_pack(tmp_path / "pack").records

    def cut_short(record):
        curve = replace(record.curve, results=record.curve.results[:1], stopped_by=Stop.TIME_LIMIT)
        if curve.method == "radial":
            curve = replace(curve, results=[], status=Status.TIMEOUT, reason="Passed the time_limit of 4 s. Raise it.")
        return replace(record, curve=curve, timing=None, time_limit=4)

    rows = {key: cut_short(each) for key, each in records.rows.items()}
    write_pack(tmp_path / "pack", replace(records, rows=rows), "Us", [])
    monkeypatch.setenv(published.VARIABLE, str(tmp_path / "pack"))
    after = run_jobs(configure(tmp_path, time_limit=600, methods=["gibbs", "radial"], studies={}))
    assert after["reason"].str.contains("is published, and was measured under a time_limit of 4 s").all()
    assert (after["time_limit"] == 4).all() and not after["reason"].str.contains("Raise it").any()


def test_an_edit_that_is_declared_harmless_keeps_the_published_results(tmp_path, monkeypatch):
    before = published.score_code()
    with edited_source(tmp_path, {"probitbench/scoring/strict.py": appended}):
        monkeypatch.setitem(published._SAME_NUMBERS, published.score_code(), before)
        assert measured(tmp_path) == set()


def test_reused_results_keep_their_numbers_and_are_marked_and_never_reproduced(first_run, tmp_path):
    before = summary(first_run)
    with blank_figures():
        after = run_jobs(configure(tmp_path), report=True)
    assert after["reused"].all() and not before["reused"].any()
    same = before.columns.drop(["reused", "reason"])
    pd.testing.assert_frame_equal(after[same], before[same], check_exact=True)
    results = tmp_path / "results"
    for name in ("scenarios", "marginals"):
        pd.testing.assert_frame_equal(*(read_table(each / f"results/{name}.csv") for each in (tmp_path, first_run)))
    assert all(read_table(results / f"{name}.csv")["reused"].all() for name in ("curves", "calibration"))
    assert all("gibbs°" in (results / name).read_text() for name in ("summary.md", "tables/ranking.md"))
    assert "reused from the published run" in (results / "findings.md").read_text()
    assert "gibbs°" in [text.get_text() for text in pb.results(tmp_path).plot("curves").legends[0].texts]
    found = compare(results, first_run / "results")
    assert sum("not reproduced" in line for line in found.passed_over) > len(after) and not found.differences


def test_held_out_scores_are_reused_only_for_the_same_splits(tmp_path):
    rows = run_jobs(configure(tmp_path, holdouts=3, studies={}))
    assert rows["reused"].all() and rows["log_score"].isna().all()


def test_a_baseline_is_made_only_from_a_finished_run(first_run, tmp_path, capsys):
    shutil.copytree(first_run, tmp_path / "copy")
    with chdir(tmp_path / "copy"):
        (tmp_path / "copy/results/summary.csv").write_text("edited")
        assert main(["publish", "--out", "other"]) == 2
    assert "no finished run" in capsys.readouterr().err and not (tmp_path / "copy/other").exists()


def test_a_damaged_baseline_is_named(first_run, tmp_path, monkeypatch):
    (tmp_path / "records.json.gz").write_bytes((first_run / "baseline/records.json.gz").read_bytes()[:100])
    monkeypatch.setenv(published.VARIABLE, str(tmp_path))
    with pytest.raises(pb.InputError, match=r"records\.json\.gz is damaged"):
        planned(tmp_path)


@pytest.mark.slow
def test_compare_sets_a_sampler_beside_the_published_ones_and_leaves_a_config(tmp_path):
    shutil.copy(ROOT / "examples/metropolis.py", tmp_path / "gibbs.py")
    command = [BIN / "probitbench", "compare", "gibbs.py:sample", "--out", "my study", "--target", 100]
    said = run(*command, "--time-limit", 0.3, "--problems", "spector", "orings", cwd=tmp_path).stdout
    folder = tmp_path / "my study"
    rows = summary(folder)
    assert rows.loc["spector", "reused"].to_dict() == {
        "my-gibbs": False,
        "gibbs": True,
        "radial": True,
        "laplace": True,
    }
    assert (
        list(rows.loc["orings"].index) == ["my-gibbs", "auto", "hmc", "gibbs"]
        and not rows.loc["orings", "reused"].any()
    )
    assert "does not cover orings" in said and said.count("Reused from the published run: 3 rows") == 2
    assert " my-gibbs " in said and "radial°" in said and str(folder / "figures/curves.pdf") in said
    assert "my-gibbs" in (folder / "results/tables/rankings.tex").read_text()
    assert "Nothing to be done" in run(BIN / "snakemake", cwd=folder).stderr

    with (folder / "config.yaml").open("a") as config:
        config.write("# mine\n")
    assert "edited by hand" in run(*command, cwd=tmp_path, status=2).stderr


def test_compare_runs_a_command_where_it_was_typed(tmp_path, monkeypatch):
    (tmp_path / "z.sh").write_text(". ./helpers.sh\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("subprocess.Popen.wait", lambda *_, **__: 1)
    monkeypatch.setattr("probitbench.cli.compare.sys.executable", "true")
    monkeypatch.setattr("probitbench.benchmark.measuring.user_samplers.checks.check_syntax", lambda path: None)
    main(["compare", "--command", "bash z.sh", "--out", "a/b", "--problems", "spector"])
    entry = yaml.safe_load((tmp_path / "a/b/config.yaml").read_text())["methods"][0]
    assert entry == {"name": "z", "command": {"run": "bash z.sh", "in": "../.."}}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name one sampler"),
        (["absent.py:sample"], "with a file that exists"),
        (["mine.py:smaple"], "mine.py has no function 'smaple'. Did you mean 'sample'?"),
        (["mine.py:sample", "--problems", "morz"], "Did you mean 'mroz'?"),
        (["mine.py:sample", "--target", "1"], "target: Input should be greater"),
        (["--command", "no-such-program z.R"], "no program 'no-such-program'"),
    ],
)
def test_compare_refuses_bad_input_before_it_writes(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def sample(problem, rng, draws): ...")
    assert main(["compare", *arguments, "--out", "out"]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_reader_selects_ranks_and_draws_without_sampling(first_run):
    whole = pb.results()
    pd.testing.assert_frame_equal(whole.summary, read_table(first_run / "results/summary.csv"))
    few = whole.select(methods=["gibbs", "radial"], scenarios=["spector"])
    assert (
        len(few.summary) == 2 and set(few.curves["method"]) == {"gibbs", "radial"} and "calibration" not in few.figures
    )
    again = few.at_target(CONFIG["target"]).summary
    columns = ["time_to_target", "time_to_target_high", "seconds_to_target", "budget", "reached", "reason"]
    pd.testing.assert_frame_equal(again[columns], few.summary[columns], rtol=1e-5)
    higher = few.at_target(10_000).summary
    assert (higher["time_to_target"].fillna(higher["time_to_target_low"]) > again["time_to_target_low"] / 2).all()
    assert not higher["reached"].any() and set(few.ranking(target=10_000)["target"]) == {10_000}

    axes = few.plot("curves").axes[0]
    for method, results in few.curves.groupby("method"):
        (line,) = [line for line in axes.lines if line.get_gid() == method]
        assert np.allclose(line.get_xydata(), np.c_[results["cpu_seconds"], results["ess_pooled"] ** -0.5])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: run.select(methods=["gibs"]), "no method 'gibs'. Choose from: gibbs, radial, laplace"),
        (lambda run: run.select(scenarios=[]), "empty. Choose from: spector, small"),
        (lambda run: run.plot("curve"), "no figure 'curve'. Choose from: .*curves"),
        (lambda run: run.plot("map"), "nothing to show in 'map'. Choose from: .*curves"),
        (lambda run: run.ranking(target=-1), "target must be a strict ESS"),
        (lambda run: run.report(published.shipped_run()), "would replace"),
        (lambda run: pb.results("no such folder"), "no summary.csv in no such folder"),
    ],
)
def test_a_readers_slip_gets_a_message_that_lists_what_there_is(ask, message):
    with pytest.raises(pb.InputError, match=message):
        ask(pb.results())


def test_report_writes_a_subset_at_another_target_as_the_pipeline_would(tmp_path, capsys):
    arguments = ["--methods", "gibbs", "radial", "--scenarios", "small", "--target", "150"]
    with blank_figures():
        assert main(["report", "--out", str(tmp_path), *arguments]) == 0
    assert "strict ESS 150" in capsys.readouterr().out and (tmp_path / "figures/curves.pdf").exists()
    rankings = read_table(tmp_path / "results/rankings.csv")
    assert rankings["target"].tolist() == [100, 100, 150, 150, 1e5, 1e5] and set(rankings["method"]) == {
        "gibbs",
        "radial",
    }
    assert pb.results(tmp_path).summary["target"].tolist() == [150, 150]
