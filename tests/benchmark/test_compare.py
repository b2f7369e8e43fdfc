import pandas as pd
import pytest
from commands import BIN, run

import probitbench as pb
from probitbench.benchmark.tables.differences import compare
from probitbench.storage import read_table, whole, write_table

ROW = {
    "scenario": "a",
    "method": "gibbs",
    "status": "ok",
    "reason": "",
    "n": 5,
    "seconds": 1.0,
    "mean_error": 0.1,
    "mean_error_se": 0.01,
}


def results(folder, **changes):
    write_table(folder / "summary.csv", pd.DataFrame([ROW | changes]))
    return folder


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"seconds": 9.0, "mean_error": 0.13, "status": "unreliable"}, None),
        ({"mean_error": 0.2}, "mean_error is 0.2, was 0.1"),
        ({"status": "failed"}, "status is failed, was ok"),
        ({"n": 6}, "n is 6, was 5"),
        ({"scenario": "b"}, "missing from the rerun"),
        ({"status": "skipped", "reason": "R is not installed."}, None),
    ],
)
def test_only_what_exceeds_monte_carlo_error_differs(tmp_path, changes, expected):
    differences = compare(results(tmp_path / "new", **changes), results(tmp_path / "old")).differences
    assert [expected in line for line in differences] == ([True] if expected else [])


AT_TARGET = {"target": 1000, "budget": 8000, "draws": 8000, "ess_strict": 1400, "ess_strict_se": 100}
AT_TARGET |= {"ess_strict_per_second": 1400}


@pytest.mark.parametrize(
    ("budget", "ess", "differs"),
    [(2000, 350, False), (32_000, 5600, False), (2000, 20, True), (2000, 3000, True), (512_000, 900, True)],
)
def test_a_moved_budget_is_told_from_a_wrong_result(tmp_path, budget, ess, differs):
    moved = {"budget": budget, "draws": budget, "ess_strict": ess, "ess_strict_se": ess / 14, "mean_error": ess**-0.5}
    found = compare(results(tmp_path / "new", **AT_TARGET | moved), results(tmp_path / "old", **AT_TARGET))
    assert found.moved_budgets == [f"summary.csv [a, gibbs]: {budget:,}, was 8,000"]
    assert ["budgets do not explain" in line for line in found.differences] == [True] * differs


def test_at_one_budget_the_strict_ess_must_agree(tmp_path):
    found = compare(
        results(tmp_path / "new", **AT_TARGET | {"ess_strict": 300}), results(tmp_path / "old", **AT_TARGET)
    )
    assert not found.moved_budgets and "ess_strict is 300" in found.differences[0]


def test_the_command_compares_with_what_git_holds(tmp_path):
    folder = tmp_path / "study"
    results(folder / "results")
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Results"],
    ):
        run("git", *words, cwd=tmp_path)
    assert "3 values compared, 0 differences" in run(BIN / "probitbench", "check", cwd=folder).stdout
    results(folder / "results", mean_error=0.5)
    assert "DIFFERS: summary.csv [a, gibbs]" in run(BIN / "probitbench", "check", cwd=folder, status=1).stdout


def test_text_stays_text_in_a_table(tmp_path):
    table = pd.DataFrame(
        {"scenario": ["NA", "007", "1e5"], "label": ["=1+1", "'quoted", "-x"], "value": [-1.5, None, 2]}
    )
    write_table(tmp_path / "t.csv", table)
    assert "NA,'=1+1,-1.5,1" in (tmp_path / "t.csv").read_text()
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), table)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("a,format_version\n1,99\n")
    with pytest.raises(pb.InputError, match="format version 99"):
        read_table(tmp_path / "t.csv")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (target := tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole(target) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
