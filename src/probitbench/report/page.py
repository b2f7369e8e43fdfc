"""The self-contained HTML report."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import jinja2
import yaml

from probitbench.report.contents import FRONT_FIGURES, Contents
from probitbench.report.figures.layout import DrawnFigure
from probitbench.report.formats import ReportTable
from probitbench.report.results import Results


def page(results: Results, contents: Contents, drawn: Sequence[DrawnFigure]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("probitbench.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    anchors = {table.name: f"table-{table.name}" for table in (*contents.leading, *contents.details)}
    anchors |= {each.figure.name: f"figure-{each.figure.name}" for each in drawn}
    titles = {table.name: table.title for table in (*contents.leading, *contents.details)}
    titles |= {each.figure.name: each.figure.title for each in drawn}
    titles |= {name: f"Figure {number}" for name, number in contents.figure_numbers.items() if name in titles}
    return templates.get_template("report.html.j2").render(
        contents=contents,
        anchors=anchors,
        titles=titles,
        front=[each for each in drawn if each.figure.name in FRONT_FIGURES],
        others=[each for each in drawn if each.figure.name not in FRONT_FIGURES],
        details=[_ungrouped(table) for table in contents.details],
        environments=results.provenance["environments"],
        programs=sorted(set(results.summary["program"].dropna())),
        config=yaml.safe_dump(results.provenance["config"], default_flow_style=None, allow_unicode=True),
        picture=_picture,
    )


def _ungrouped(table: ReportTable) -> ReportTable:
    """With each group's heading as a first column, so that the rows can be sorted."""
    if len(table.rows[0]) > 1:
        return table
    rows = []
    for row in table.rows:
        if len(row) == 1:
            heading = row[0]
        else:
            rows.append([heading, *row])
    return replace(table, header=["Scenario", *table.header], columns=[0.22, *table.columns], rows=rows)


def _picture(pdf: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(pdf.with_suffix(".png").read_bytes()).decode()
