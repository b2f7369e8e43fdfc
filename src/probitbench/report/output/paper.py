"""Fill the text of the paper, assets/paper.txt.j2, and cut it into paragraphs that any format can set.

The text is plain, with a blank line between paragraphs. A paragraph that starts with "heading:" is a heading, one that
starts with "item:" belongs to a list, and "figure:" is followed by the name of a figure. findings.md.j2 sets these in
Markdown, and a template for another format needs only to loop over the same paragraphs.
"""

import re
from dataclasses import dataclass

from probitbench.report.analysis.paper_numbers import PaperNumbers
from probitbench.report.run_tables import Results
from probitbench.report.templates import template


@dataclass(frozen=True)
class Paragraph:
    kind: str  # "text", "heading", "item" or "figure"
    text: str  # not yet escaped for any format


def paper_paragraphs(results: Results, numbers: PaperNumbers) -> list[Paragraph]:
    """Return the paper. Where the check behind a claim fails, a sentence beside the claim says so."""
    text = template("paper.txt").render(results=results, **vars(numbers))
    paragraphs = (" ".join(each.split()) for each in text.split("\n\n"))
    found = (re.fullmatch(r"(?:(heading|item|figure): )?(.+)", each) for each in paragraphs)
    return [Paragraph(each[1] or "text", each[2]) for each in found if each]
