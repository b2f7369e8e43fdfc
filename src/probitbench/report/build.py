"""The pipeline's last job: write every figure, table and page."""

from contextlib import chdir
from dataclasses import astuple, dataclass, fields
from importlib import resources
from pathlib import Path

import pandas as pd

from probitbench.report.article import article, table_stem
from probitbench.report.contents import Contents, contents_of
from probitbench.report.figures.layout import draw
from probitbench.report.findings import Finding
from probitbench.report.formats import to_latex, to_markdown
from probitbench.report.inventory import list_what_was_written, written_earlier
from probitbench.report.loading import load_results
from probitbench.report.macros import macros
from probitbench.report.page import page
from probitbench.report.results import Results
from probitbench.report.text import markdown, sentences
from probitbench.report.verdicts import Verdict
from probitbench.storage import together, write_json, write_table, write_text

_RESULTS = Path("results")
_FIGURES = Path("figures")


@dataclass(frozen=True)
class Written:
    files: list[str]  # relative to the report's folder


@dataclass(frozen=True)
class ReportJob:
    tables: list[str]

    def run(self) -> Written:
        return write_report(load_results(self.tables), Path())


def write_report(results: Results, folder: Path, with_tables: bool = False) -> Written:
    """Write results/ and figures/ into `folder`. The old files stay until all the new ones are whole.

    `with_tables` also writes the tables that the report is made from.
    """
    contents = contents_of(results)
    replaceable = written_earlier(folder, with_tables)
    with together(folder, replaceable) as staged, chdir(staged):
        for name, table in results.stored.items() if with_tables else ():
            write_table(_RESULTS / f"{name}.csv", table)
        if with_tables:
            write_json(_RESULTS / "provenance.json", results.provenance, indent=1)
        _write(results, contents)
        written = list_what_was_written()
    return Written(written)


def _write(results: Results, contents: Contents) -> None:
    drawn = [draw(figure, _FIGURES) for figure in contents.figures]
    frames = {
        "ranking.csv": contents.within_limit.table,
        "rankings.csv": contents.rankings,
        "equal_time.csv": contents.equal_time,
        "verdicts.csv": pd.DataFrame(map(astuple, contents.verdicts), columns=[f.name for f in fields(Verdict)]),
    }
    texts = {}
    for table in (*contents.leading, *contents.details):
        texts[f"{table_stem(table)}.md"] = to_markdown(table)
        texts[f"{table_stem(table)}.tex"] = to_latex(table)
    texts["findings.md"] = _findings_in_markdown(contents)
    texts["macros.tex"] = macros(results, contents.within_limit, contents.rankings, contents.numbers)
    texts["references.bib"] = (resources.files("probitbench.report") / "assets/references.bib").read_text("utf-8")
    texts["article.tex"] = article(results, contents, drawn)
    texts["report.html"] = page(results, contents, drawn)
    for name, frame in frames.items():
        write_table(_RESULTS / name, frame)
    for name, text in texts.items():
        write_text(_RESULTS / name, text)


def _findings_in_markdown(contents: Contents) -> str:
    def paragraph(finding: Finding) -> str:
        numbers = contents.figure_numbers
        links = [f"[Figure {numbers[name]}](../figures/{name}.png)" for name in finding.see if name in numbers]
        words = sentences(
            f"**{markdown(finding.lead_in)}**", markdown(finding.text), f"({', '.join(links)})" * bool(links)
        )
        return "\n\n".join(filter(None, [words, "\n".join(f"- {markdown(point)}" for point in finding.points)]))

    parts = [f"# {contents.title}", markdown(contents.terms), *map(paragraph, contents.answers)]
    return "\n\n".join([*parts, "## Further findings", *map(paragraph, contents.findings)]) + "\n"
