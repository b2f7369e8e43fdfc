"""Each benchmark prints and writes its tables through this module."""

from collections.abc import Iterable
from pathlib import Path

from probitbench.report.formats import ReportTable, to_markdown
from probitbench.storage import write_text


def publish(tables: Iterable[ReportTable], paths: Iterable[str | Path]) -> None:
    """Print the tables as Markdown, and write them to each of `paths`."""
    text = "\n".join(map(to_markdown, tables))
    print(text)
    for path in paths:
        write_text(Path(path), text)


def met(is_met: bool) -> str:
    return "met" if is_met else "MISSED"
