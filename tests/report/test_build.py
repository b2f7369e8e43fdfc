"""The whole report, from stored tables to files."""

import html
import re
import shutil
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import pytest
from commands import run
from fabricated_results import contents_of, made_up, own_method, row, store, tables_of

from probitbench.benchmark.records.digests import file_digest
from probitbench.errors import InputError
from probitbench.report.build import ReportJob, write_report
from probitbench.report.figures.layout import SINGLE, set_page
from probitbench.report.inventory import INVENTORY
from probitbench.report.loading import load_results
from probitbench.report.output.documents import documents
from probitbench.report.run import results as stored_run
from probitbench.storage import write_json

FORMAT_1 = Path(__file__).parent / "format1"
LABEL = "</script><b>50% & $x_"
SORTING = """<script>
const table = document.querySelector("#table-summary table");
const methods = () => [...table.tBodies[0].rows].filter((row) => !row.hidden).map((row) => row.cells[1].textContent[0]);
const seen = [];
for (const _ of [1, 2]) { table.querySelectorAll("th")[3].click(); seen.push(methods().join("")); }
reveal("#table-summary");
document.title = `${seen} ${table.closest("details").open}`;
</script>"""


def save_nothing(_, path, **__):
    path.write_bytes(b"a figure")


def set_everything(results):
    """All but the saving of the figures, which is slow."""
    contents = contents_of(results)
    for figure in contents.figures:
        set_page(figure, figure.panels, SINGLE, 1)
    texts = documents(results, contents, [])
    return contents, "\n".join(
        [texts["report.html"], texts["article.tex"], *(each.caption for each in contents.figures)]
    )


def test_results_without_the_strict_score_give_a_whole_report():
    results = load_results(FORMAT_1.glob("*.csv"))
    contents, text = set_everything(results)
    released = """
        headline ess_per_second moment_error covariance_error accuracy prediction marginals reported_ess evidence
        map map_error map_real budget scaling small_sample closed_form calibration exactness
    """
    assert set(released.split()) < {figure.name for figure in contents.figures}
    tables = {"verdicts", "advice", "summary", "accuracy", "scenarios", "reasons", "small_sample"}
    assert tables < {table.name for table in (*contents.leading, *contents.details)}
    numbers = {each.name: each.value for each in contents.numbers}
    assert (numbers["DirectOverGibbsBest"], numbers["DirectEssMax"]) == ("8.3", "14")  # as first published
    assert results.real == ["spector"]  # ISLR's Default is simulated
    assert "only means are judged" in text and "strict ESS a second" not in text


@pytest.mark.parametrize(
    "rows",
    [
        [row("a", "gibbs", 1)],
        [row("a", "mle", 1, sampler=False)],
        [row("a", "auto", 1), row("a", "stan", 2)],
        [row("a", "mine")],
        [row("a", "direct", status="skipped", reference_certified=None)],
        [row("a", "mine"), row("a", "gibbs", 1), row("a", "direct", 1, ess=2)],
        [row(name, "mine", 1, target=None) for name in "ab"],
        [row("a", "mine", 1, sampler=False), row("a", "gibbs", 1, target=None)],
        [row(f"s{index}", method, 1 + index) for index in range(30) for method in ("mine", "radial")],
    ],
)
def test_any_run_gives_a_report(rows):
    contents, text = set_everything(made_up(rows, own=[own_method("mine")]))
    assert contents.introduction in html.unescape(text) and not contents.paper
    assert not re.search(r"\b(our|we)\b", text, re.IGNORECASE)
    assert not re.search(r"\b(nan|inf|None)\b(?!\.)", text)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    rows = [row("a", "mine", 900), row("a", "hmc"), row("a", "gibbs", 1200), row("a", "radial", 0.5)]
    paths = store(folder, tables_of(rows, own=[own_method("mine", LABEL)]))
    (folder / "figures").mkdir()
    for name in ("map.pdf", "theirs.pdf", "budget.pdf"):
        (folder / "figures" / name).touch()
    write_json(folder / INVENTORY, {"files": {"figures/budget.pdf": file_digest(folder / "figures/budget.pdf")}})
    before = {path for path in folder.rglob("*") if path.is_file()}
    with chdir(folder), patch("matplotlib.figure.Figure.savefig", save_nothing):
        return folder, before, ReportJob(paths).run().files


def test_the_job_lists_what_it_wrote_and_removes_only_its_own_stale_files(built):
    folder, before, written = built
    after = {path for path in folder.rglob("*") if path.is_file()}
    assert sorted(folder / name for name in written) == sorted(after - before | {folder / INVENTORY})
    assert before - after == {folder / "figures/budget.pdf"}


@pytest.mark.parametrize("fault", [OSError("No space left on device"), KeyboardInterrupt()])
def test_the_old_files_stay_until_the_new_ones_are_whole(built, monkeypatch, fault):
    def contents():
        return {path: path.read_bytes() for path in built[0].rglob("*") if path.is_file()}

    def fails(*_):
        raise fault

    before = contents()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save_nothing)
    monkeypatch.setattr("probitbench.report.build.documents", fails)  # the last that is made
    with pytest.raises(type(fault)):
        write_report(made_up([row("b", "gibbs")]), built[0])
    assert contents() == before


def test_the_page_needs_no_network_and_a_label_stays_text(built):
    text = (built[0] / "results/report.html").read_text()
    assert "&lt;/script&gt;&lt;b&gt;50% &amp; $x_" in text and "<b>" not in text
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|@import', text)
    assert set(re.findall(r'href="#([^"]+)"', text)) <= set(re.findall(r'id="([^"]+)"', text))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_sorts_a_column_by_its_numbers(built, tmp_path):
    (tmp_path / "page.html").write_text((built[0] / "results/report.html").read_text() + SORTING)
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={tmp_path / 'profile'}"]
    shown = run("chromium", *flags, "--dump-dom", (tmp_path / "page.html").as_uri()).stdout
    assert "<title>r&lt;gh,g&lt;rh true</title>" in shown  # the row without a time stays last


@pytest.mark.parametrize("names", [("a", r"m}{1}\relax{"), ("50%", "gibbs"), ("a", "two\nlines")])
def test_a_name_that_latex_would_read_as_code_is_refused(tmp_path, names):
    store(tmp_path, tables_of([row(*names, 1)]))
    with pytest.raises(InputError, match="cannot be the name of a"):
        stored_run(tmp_path)
