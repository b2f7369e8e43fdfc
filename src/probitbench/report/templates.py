"""Fill the Jinja templates of report/assets, which hold every sentence of the report and of the paper."""

from functools import cache
from typing import Any

import jinja2

from probitbench.report import text
from probitbench.report.run_tables import Results, flags


@cache
def template(name: str) -> jinja2.Template:
    """Return the template `name`.j2. HTML is escaped automatically, and LaTeX and Markdown by their filters."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("probitbench.report", "assets"),
        autoescape=name.endswith(".html"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    filters = ("number", "span", "counted", "listing", "duration", "power_of_ten", "with_error", "latex", "markdown")
    environment.filters |= {each: getattr(text, each) for each in filters}
    environment.globals["flags"] = flags
    environment.globals["note"] = environment.get_template("notes.txt.j2").module
    if name.endswith(".tex"):  # braces and percent signs belong to LaTeX
        environment = environment.overlay("<%", "%>", "<<", ">>", "<#", "#>")
    return environment.get_template(f"{name}.j2")


def passage(name: str, block: str, /, **slots: Any) -> str:
    """Return one block of the plain-text template `name`, on one line."""
    source = template(f"{name}.txt")
    return " ".join("".join(source.blocks[block](source.new_context(slots))).split())


def caption(figure: str, results: Results, **slots: Any) -> str:
    """Return the caption of a figure, from assets/figure_captions.txt.j2."""
    return passage("figure_captions", figure, results=results, **slots)
