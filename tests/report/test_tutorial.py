import re
import shutil

import pytest
from commands import run, summary
from tutorials import run_page


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_the_paper_holds_the_figure_and_the_summarys_numbers(tmp_path):
    run_page("tutorials/figure-in-a-paper.md", tmp_path)
    text = " ".join(run("pdftotext", "paper.pdf", "-", cwd=tmp_path).stdout.split())
    quoted = re.findall(r"takes (?:≈ ?)?([\d.]+)", text)
    rows = summary(tmp_path / "study").loc["mroz"].loc[["metropolis", "stan"]]
    for printed, row in zip(quoted, rows.itertuples(), strict=True):
        assert row.time_to_target_low <= float(printed) <= row.time_to_target_high
    assert "Our sampler" in text and "labour force" in text  # from the figure
