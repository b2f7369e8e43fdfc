import re
import shutil

import pytest
from commands import run, summary
from tutorials import run_page


@pytest.mark.slow
@pytest.mark.skipif(not all(map(shutil.which, ("pdflatex", "bibtex", "pdftotext"))), reason="needs LaTeX and pdftotext")
def test_the_paper_holds_the_table_the_figures_the_references_and_the_summarys_numbers(tmp_path):
    run_page("tutorials/figure-in-a-paper.md", tmp_path)
    text = " ".join(run("pdftotext", "-raw", "paper.pdf", "-", cwd=tmp_path).stdout.split())
    results = summary(tmp_path / "study").loc["spector"]
    quoted = re.findall(r"needs (?:≈ ?)?(\d[\d,]*)", text)
    for printed, row in zip(quoted, results.loc[["barker-step1", "stan"]].itertuples(), strict=True):
        assert row.passes_to_target_low <= float(printed.replace(",", "")) <= row.passes_to_target_high
    assert not results.loc["barker-step1", "at_fault"]  # the page's sampler is correct
    assert all(words in text for words in ("Barker, step=0.5", "to the target", "error (posterior sd)", "Finney"))
    assert not re.search("Overfull .hbox|undefined", (tmp_path / "paper.log").read_text(errors="replace"))
    assert (tmp_path / "barker-pack/pack.json").is_file()
