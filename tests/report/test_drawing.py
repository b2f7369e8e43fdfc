"""A figure is drawn again only if what it shows has changed, and forks draw what one process would."""

import multiprocessing
import shutil
import sys
from contextlib import chdir
from pathlib import Path

import pytest
from fabricated_results import made_up, row

from probitbench.report.build import write_report
from probitbench.report.figures import drawing
from probitbench.report.figures.layout import Figure

NOTHING_EARLIER = drawing.EarlierFigures(Path(), {}, frozenset())


def figure(name="one", y=2.0, word="a", colour="red", caption="", note="n", band=1.0, tick="t"):
    def panel(axes):
        axes.plot([1, 2, 3], [1, y, 3], color=colour)
        axes.fill_between([1, 3], [1, band], 3)
        axes.text(1, 1, word)
        axes.set_xticks([1], [tick])

    return Figure(name=name, title="", caption=caption, source="", panels=[panel], height=1, notes=[note])


def draw(figures, folder):
    folder.mkdir(exist_ok=True)
    with chdir(folder), drawing.drawing(figures, NOTHING_EARLIER) as drawn:
        return [each.key for each in drawn()]


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def saved(monkeypatch):
    """The names of the figures that are saved. Each saving gives other bytes."""
    names = []

    def save(_, pdf, with_png):
        names.append(pdf.stem)
        for path in (pdf, pdf.with_suffix(".png")) if with_png else (pdf,):
            path.write_text(str(len(names)))

    monkeypatch.setattr(drawing, "_save", save)
    monkeypatch.setattr(drawing, "_free_cores", lambda: 1)
    return names


def test_the_key_follows_all_that_is_shown_and_the_code_but_not_the_caption(tmp_path, saved, monkeypatch):
    changes = [{}, {"y": 2.001}, {"word": "b"}, {"colour": "blue"}, {"note": "m"}, {"band": 1.1}, {"tick": "u"}]
    keys = draw([figure(**each) for each in changes], tmp_path)
    assert len(set(keys)) == len(changes)
    assert draw([figure(caption="other")], tmp_path) == keys[:1]
    monkeypatch.setattr(drawing, "module_digest", lambda _: "edited")
    assert draw([figure()], tmp_path) != keys[:1]


@pytest.mark.slow
def test_a_clone_draws_only_the_figures_that_changed_or_are_missing(tmp_path, saved):
    def results(error):
        return made_up([row("a", "gibbs", 1, cov_error=error), row("a", "radial", 0.5)])

    write_report(results(0.05), tmp_path / "first", with_tables=True)
    clone = shutil.copytree(tmp_path / "first", tmp_path / "clone")
    (clone / "figures/single/profile.pdf").unlink()
    saved.clear()
    write_report(results(0.07), clone, with_tables=True)
    assert set(saved) == {"covariance_error", "profile"}
    before, after = files_in(tmp_path / "first/figures"), files_in(clone / "figures")
    assert before.keys() == after.keys()
    assert {Path(name).stem for name in before if before[name] != after[name]} == set(saved)


@pytest.mark.skipif(sys.platform != "linux", reason="forks draw only on Linux")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_forks_write_the_same_bytes_and_end_with_an_interrupted_block(tmp_path, monkeypatch):
    figures = [figure("one"), figure("two", y=1)]
    for cores in (1, 2):
        monkeypatch.setattr(drawing, "_free_cores", lambda cores=cores: cores)
        draw(figures, tmp_path / str(cores))
    assert files_in(tmp_path / "1") == files_in(tmp_path / "2") and len(files_in(tmp_path / "1")) == 6
    others = set(multiprocessing.active_children())
    with chdir(tmp_path), pytest.raises(KeyboardInterrupt), drawing.drawing(figures, NOTHING_EARLIER):
        assert len(set(multiprocessing.active_children()) - others) == 2
        raise KeyboardInterrupt
    assert set(multiprocessing.active_children()) <= others


def test_nothing_is_forked_on_a_mac_or_beside_threads(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    for platform, threads, cores in (("linux", 1, 3), ("linux", 2, 1), ("darwin", 1, 1)):
        monkeypatch.setattr("sys.platform", platform)
        monkeypatch.setattr("threading.active_count", lambda threads=threads: threads)
        assert drawing._free_cores() == cores
