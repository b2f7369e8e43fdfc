"""No command that writes into a folder deletes or replaces a file that it did not write."""

import json
import shutil
from contextlib import chdir

import pytest
from commands import run_jobs

import probitbench as pb
from probitbench.cli import main
from probitbench.library.catalogue import reference_path
from probitbench.report.inventory import INVENTORY

CONFIG = {"methods": ["laplace"], "holdouts": 0, "replicates": 2, "scenarios": [{"name": "s", "problem": "spector"}]}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("the user's own")


@pytest.fixture(autouse=True)
def blank_figures(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.write_bytes(b"a figure"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "config.yaml").write_text(json.dumps(CONFIG))
    run_jobs(folder)
    return folder


def report(finished, out):
    return main(["report", str(finished), "--out", str(out)])


def test_a_report_names_the_files_in_its_way_and_changes_nothing(finished, tmp_path, capsys):
    in_the_way = ["figures/moment_error.pdf", "results/references.bib", "results/summary.csv"]
    plant(tmp_path, "figures/map.pdf", *in_the_way)
    before = contents(tmp_path)
    assert report(finished, tmp_path) == 2
    assert ", ".join(in_the_way) in capsys.readouterr().err and contents(tmp_path) == before


@pytest.mark.parametrize("released", [False, True])
def test_a_report_is_updated_in_place_beside_the_users_figures(finished, tmp_path, released):
    assert report(finished, tmp_path) == 0
    if released:
        (tmp_path / INVENTORY).unlink()
    plant(tmp_path, "figures/map.pdf", "figures/calibration.png", "results/tables/law.tex")
    before = contents(tmp_path)
    assert report(finished, tmp_path) == 0
    assert contents(tmp_path).items() >= before.items()


def test_a_file_that_the_user_has_edited_is_theirs(finished, tmp_path, capsys):
    assert report(finished, tmp_path) == 0
    plant(tmp_path, "results/references.bib")
    assert report(finished, tmp_path) == 2 and "results/references.bib" in capsys.readouterr().err


def test_publishing_spares_another_runs_results_and_renews_its_own(finished, tmp_path, capsys):
    other = shutil.copytree(finished, tmp_path / "other")
    run_jobs(other, methods=["ep"])
    before = contents(other)
    with chdir(finished):
        assert main(["publish", "--out", str(other)]) == 2
        assert "results/summary.csv" in capsys.readouterr().err and contents(other) == before
        assert main(["publish", "--out", str(tmp_path / "baseline")]) == 0
    with chdir(other):
        assert main(["publish", "--out", str(tmp_path / "baseline")]) == 0
    assert pb.results(tmp_path / "baseline").summary["method"].tolist() == ["ep"]


def test_a_run_spares_a_table_of_the_users(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    plant(folder, "results/curves.csv", "results/map.csv")
    before = contents(folder / "results")
    with pytest.raises(pb.InputError, match=r"edited since: curves\.csv\. Move"):
        run_jobs(folder)
    assert contents(folder / "results") == before


def test_certify_spares_an_archive_that_is_no_reference(tmp_path, capsys):
    name = reference_path("spector").name
    plant(tmp_path, name)
    assert main(["certify", "spector", "--write", str(tmp_path)]) == 2
    assert name in capsys.readouterr().err and (tmp_path / name).read_text() == "the user's own"
