"""Recognise the files of a report by version 0.4 or earlier, which kept no list of what it wrote."""

import re
from pathlib import Path

from probitbench.storage import is_our_table

_RELEASED_TEXTS = ("article.tex", "findings.md", "macros.tex", "references.bib", "report.html")
_RELEASED_TABLES = ("ranking.csv", "rankings.csv", "equal_time.csv", "verdicts.csv")


def written_before_inventories(folder: Path, present: set[str], run_tables: set[str]) -> set[str]:
    """Return the files of such a report. Its sample article names each of its figures and tables."""
    try:
        article, page = ((folder / "results" / name).read_bytes() for name in ("article.tex", "report.html"))
    except OSError:
        return set()
    if b"<title>probitbench report</title>" not in page or not article.startswith(b"% A sample article."):
        return set()
    text = article.decode(errors="replace")
    figures = "|".join(re.findall(r"\.\./figures/(\w+)\.pdf", text))
    tables = "|".join(re.findall(r"\\input\{([\w/]+)\}", text))
    named = re.compile(rf"figures/(single/)?({figures})(-\d+)?\.(pdf|png)|results/({tables})\.(md|tex)")
    data = {*run_tables, *(f"results/{name}" for name in _RELEASED_TABLES)}
    return {
        *filter(named.fullmatch, present),
        *present.intersection(f"results/{name}" for name in _RELEASED_TEXTS),
        *(name for name in data if is_our_table(folder / name)),
    }
