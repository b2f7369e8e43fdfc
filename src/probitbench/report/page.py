"""The self-contained HTML report."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2
import yaml

from probitbench.report.figures.layout import Drawn
from probitbench.report.findings import Findings
from probitbench.report.results import Results
from probitbench.report.tables import Table


def page(
    results: Results, found: Findings, leading: Sequence[Table], drawn: Sequence[Drawn], details: Sequence[Table]
) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("probitbench.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html.j2").render(
        findings=found.sentences,
        leading=leading,
        drawn=drawn,
        details=details,
        environments=results.provenance["environments"],
        programs=sorted(set(results.summary["program"].dropna())),
        config=yaml.safe_dump(results.provenance["config"], default_flow_style=None, allow_unicode=True),
        picture=_picture,
    )


def _picture(pdf: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(pdf.with_suffix(".png").read_bytes()).decode()
