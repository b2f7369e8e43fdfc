"""Passes as a second cost, from a made-up curve whose answers are known to the tables, macros and terminal."""

import numpy as np
import pandas as pd
import pytest
from fabricated_results import counted_row, made_up, own_method, row, scenario, store, tables_of, timed_row, with_ends

import probitbench as pb
from probitbench.benchmark.jobs.plan import Plan
from probitbench.benchmark.running import outcome
from probitbench.benchmark.tables.rows import rescaled
from probitbench.benchmark.tables.target import target_row
from probitbench.report.analysis.gathered import analyse
from probitbench.report.loading import load_results
from probitbench.report.output.details import detailed_tables
from probitbench.report.tabulated import tabulate
from probitbench.report.templates import passage
from probitbench.report.views import at_cost, selected
from probitbench.storage import write_json, write_table

BUDGETS = (256, 1024, 4096, 16_384)


def curve(budgets=BUDGETS, idle=1, stop="target", clock_doubt=0.0, **changes):
    """A chain with 300 passes of set-up, 3 passes a step and 16 steps an effective draw. A pass takes 0.1 ms."""
    rows = []
    for budget in budgets:
        passes, ess = 300 + 3 * budget, budget / 16
        cells = dict.fromkeys(("ess_strict_is_bound", "at_fault", "biased", "unmixed", "weighted", "reused"), False)
        cells |= with_ends("ess_pooled", ess) | with_ends("ess_strict", ess) | with_ends("seconds", idle * passes / 1e4)
        cells |= {"budget": budget, "passes": passes, "passes_se": 0.0, "mean_over_median": 1.0, "timed": True}
        cells |= dict.fromkeys(("cpu_seconds", "rough_cpu_seconds"), cells["seconds"]) | {"cpu_seconds_se": 0.0}
        cells |= {"clock_doubt": clock_doubt, "ladder_stopped_by": stop, "reason": "", "status": "ok"}
        rows.append(cells | changes)
    return rows


def ends(found, name):
    return [found[name + end] for end in ("", "_low", "_high")]


@pytest.mark.parametrize(("target", "projected"), [(500, False), (5000, True)])
def test_idle_work_and_a_doubtful_clock_change_the_time_and_leave_the_passes(target, projected):
    quick, slow = (target_row(each, target, 60) for each in (curve(), curve(idle=10, clock_doubt=0.5)))
    value, low, high = ends(quick, "passes_to_target")
    assert low < value == pytest.approx(300 + 3 * 16 * target) and value < high
    assert (quick["passes_projected"], quick["passes_is_bound"]) == (projected, False)
    assert ends(slow, "passes_to_target") == [value, low, high]
    assert slow["time_to_target"] == pytest.approx(10 * quick["time_to_target"]) == pytest.approx(value / 1000)


def test_passes_are_not_rescaled_with_the_times():
    first = curve(passes_se=2.0)[0]
    changed = rescaled(first, 3, 0.2)
    assert (changed["passes"], changed["passes_se"]) == (first["passes"], 2)
    assert changed["seconds"] == pytest.approx(3 * first["seconds"])


def test_a_short_curve_gives_a_bound_on_the_passes_that_holds():
    found = target_row(curve((64, 256), stop="time_limit"), 2000, 60)
    assert found["passes_is_bound"] and np.isnan([found["passes_to_target"], found["passes_to_target_high"]]).all()
    assert 300 + 3 * 256 <= found["passes_to_target_low"] <= 300 + 3 * 16 * 2000


def test_a_budget_without_a_count_leaves_a_time_and_no_passes():
    rows = curve()
    rows[1]["passes"] = np.nan
    found = target_row(rows, 500, 60)
    assert np.isnan(ends(found, "passes_to_target")).all() and not found["passes_is_bound"]
    assert found["time_to_target"] > 0 and found["reason"] == ""


def test_a_fixed_budget_costs_all_of_its_one_fit():
    only = curve((4000,), stop="no_budget")
    easy, hard = (target_row(only, target, 60) for target in (50, 2000))
    assert [easy["passes_to_target"], easy["time_to_target"], easy["seconds_to_target"]] == [12_300, 1.23, 1.23]
    assert hard["time_is_bound"] and hard["time_to_target_low"] == 1.23 and "one fixed budget" in hard["reason"]


def test_a_sampler_that_ignores_its_budget_gets_no_projection_and_no_bound():
    found = target_row(curve(stop="draws_ignored"), 2000, 60)
    assert np.isnan([*ends(found, "time_to_target"), *ends(found, "passes_to_target")]).all()
    assert "no more draws" in found["reason"] and not found["time_is_bound"]


@pytest.mark.parametrize(
    ("rows", "target", "limit", "words"),
    [
        (curve(stop="time_limit"), 2000, 6, "a larger budget would pass the time_limit"),
        (curve(), 500, 1, "It reached the target, but its fits took longer"),
        (curve(ess_strict=400.0), 500, 60, "reached the target by ess_pooled"),
    ],
)
def test_a_reason_agrees_with_its_row(rows, target, limit, words):
    found = target_row(rows, target, limit)
    assert not found["reached"] and words in found["reason"]


@pytest.fixture(scope="module")
def tables():
    """The user's sampler is the slowest, and needs the fewest passes. `theirs` is contributed, and has no count."""
    rows = [counted_row(name, "auto", 1, 300, reused=name == "a") for name in "ab"]
    rows += [counted_row(name, "mine", 94, 100, reused=False) for name in "ab"]
    rows += [timed_row(name, "theirs", 2, reused=True) for name in "a"]
    rows += [counted_row("a", "stan", 20, 900, reused=True), counted_row("b", "stan", 0.1, 5, "bound", reused=False)]
    methods = [own_method("mine"), own_method("theirs") | {"own": False, "contributed_by": "A. Author"}]
    for name, family in {"auto": "default", "stan": "outside"}.items():
        methods.append(own_method(name) | {"own": False, "family": family, "built_in": name})
    found = tables_of([each | {"label": each["method"], "notes": None} for each in rows], own=methods)
    return found | {"curves": pd.DataFrame(columns=["scenario", "method"])}


@pytest.fixture(scope="module")
def reported(tables, tmp_path_factory):
    """Return a folder whose config leads with passes, and the numbers of its report."""
    folder = tmp_path_factory.mktemp("run")
    paths = store(folder, tables)
    write_json(folder / "results/provenance.json", {"environments": {}, "config": {"cost": "passes"}})
    found = tabulate(analyse(load_results(folder / path for path in paths)))
    for name, frame in found.frames.items():
        write_table(folder / "results" / name, frame)
    return folder, found


def test_each_cost_has_its_ranking_and_no_count_is_not_a_failure(reported):
    run = pb.results(reported[0])
    assert run.ranking()["method"].tolist() == ["auto", "theirs", "mine", "stan"]
    by_passes = run.ranking(np.int64(1000), cost="passes").set_index("method")
    assert by_passes["median_slowdown"].iloc[:3].to_dict() == pytest.approx({"mine": 1, "auto": 3, "stan": np.inf})
    assert by_passes.loc["theirs", "scenarios"] == 0 and pd.isna(by_passes.loc["theirs", "rank"])
    with pytest.raises(pb.InputError, match="'seconds' or 'passes'"):
        run.ranking(cost="gradients")
    with pytest.raises(pb.InputError, match="has a count of its passes"):
        run.select(["theirs"]).ranking(cost="passes")


def test_a_report_that_leads_with_passes_keeps_its_files_and_macros_in_seconds(reported):
    found = reported[1]
    assert found.frames["rankings.csv"].query("is_main")["method"].tolist() == ["auto", "theirs", "mine", "stan"]
    assert (found.cells["(1000)/mine/rank"], found.cells["(1000-passes)/mine/rank"]) == ("3", "1")
    assert (found.cells["a/mine/passes_to_target"], found.cells["b/stan/passes_to_target"]) == ("100", "≥5.0")
    macros = {each.name: each.value for each in found.numbers}
    assert (macros["OverStan"], macros["OverStanBounds"]) == ("≥1.4", "1")  # the geometric mean of 20 and 0.1
    leading = {table.name: table for table in found.leading}
    assert [cells[1] for cells in leading["ranking"].rows] == ["mine", "auto°", "stan (tuned)°"]
    assert leading["costs"].rows[-1] == ["theirs+", "no count", "2: 2.0 (1)"]


def test_the_terminal_leads_with_the_configs_cost_and_ends_with_the_new_scenario(reported):
    plan = Plan(new_scenarios=["b"], contributed=["theirs"], remarks=["A pack lacks b."])
    said = [" ".join(line.split()) for line in outcome.closing(plan, reported[0]).splitlines()]
    times = "\N{MULTIPLICATION SIGN}"
    assert said[3:7] == [
        f"> 1 mine 1{times} 2 of 2 94{times} 3",
        f"2 auto° 3{times} 2 of 2 1{times} 1",
        "3 stan (tuned)° unsolved 1 of 2 unsolved 4",
        f"- theirs+ no count - 2{times} 2",
    ]
    assert "> Your sampler mine ranks 1 of 3 by passes, and 3 of 4 by seconds." in said
    assert any(line.startswith("+") and "A. Author" in line for line in said)
    assert {"A pack lacks b.", "Taken from contributed packs, and not run: 1 row of theirs."} <= set(said)
    last = said[next(place for place, line in enumerate(said) if line.startswith("The new scenario b")) :]
    assert last[2:5] == ["> 1 mine 100 94", "2 auto 300 1", "- stan (tuned) ≥5 ≥0.1"]
    assert [line[:1] for line in last[5:]] == ["≥", "", "R"]  # no key to a mark that this table lacks
    assert "by their seconds" in outcome.ranking_lines(reported[0] / "results", "seconds")[1]


def test_without_a_target_the_speed_in_passes_is_the_ess_a_pass():
    rows = [row("a", "hmc", 1, target=None, passes=8000), row("a", "gibbs", 5, target=None, passes=1000)]
    results = at_cost(made_up([*rows, row("a", "imh", 1, target=None)]), "passes")
    assert results.summary["speed"].tolist() == pytest.approx([0.25, 2, np.nan], nan_ok=True)
    ranking = analyse(results).ranking
    assert (list(ranking.samplers.index), ranking.uncounted) == (["gibbs", "hmc"], ["imh"])
    assert "no count" in detailed_tables(results)[0].rows[-1]


@pytest.mark.parametrize(
    ("second", "said"),
    [
        ({"reused": True}, []),
        ({"reused": False}, ["scaled to this machine"]),
        ({"reused": True, "processor": "another"}, ["put on one scale"]),
    ],
)
def test_times_are_said_to_be_scaled_only_where_they_are_and_passes_never(second, said):
    results = made_up([counted_row("a", "hmc", 1, 9, reused=True), counted_row("a", "gibbs", 2, 5, **second)])
    for cost, expected in {"seconds": said, "passes": []}.items():
        text = passage("table_captions", "origins", results=at_cost(results, cost))
        assert [words for words in ("scaled to this machine", "put on one scale") if words in text] == expected
        assert "°" in text and "+" not in text


def test_the_name_of_a_sweep_selects_its_members_unless_a_method_bears_it():
    sweeps = {"mine-1": "mine", "mine-2": "mine", "walk": "", "walk-1": "walk"}
    methods = [own_method(name) | {"sweep": sweep} for name, sweep in sweeps.items()]
    about = [scenario("grid-n20", sweep="grid"), scenario("alone")]
    results = made_up([row(each["scenario"], name, 1) for each in about for name in sweeps], about, methods)
    chosen = selected(results, ["mine", "walk"], "grid").summary
    assert chosen["method"].tolist() == ["mine-1", "mine-2", "walk"] and set(chosen["scenario"]) == {"grid-n20"}


def test_a_sampler_that_never_finished_is_unsolved_in_passes_and_is_not_said_to_have_no_count():
    rows = [counted_row("a", "hmc", 1, 9), row("a", "stan"), timed_row("a", "imh", 1), row("b", "imh")]
    ranking = analyse(at_cost(made_up(rows), "passes")).ranking
    assert ranking.uncounted == ["imh"] and ranking.samplers.loc["stan", ["scenarios", "solved"]].tolist() == [1, 0]
