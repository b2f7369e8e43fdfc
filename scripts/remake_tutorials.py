"""Run the tutorials that rank a sampler, and renew the ranking and the picture that each one shows.

    python scripts/remake_tutorials.py [NAME...] [--keep DIR]

It needs current published results, pdflatex, bibtex and pdftoppm. A ranking holds times, so use an idle machine.
"""

import argparse
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"
_BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
_RANKING = re.compile(r"^Samplers, best first.*?\n(?=\n|\Z)", re.MULTILINE | re.DOTALL)


def pages_of_the_paper(folder: Path, picture: Path) -> None:
    """Save the pages of paper.pdf side by side."""
    subprocess.run(["pdftoppm", "-r", "90", "-png", "paper.pdf", "page"], cwd=folder, check=True)
    pages = [Image.open(path) for path in sorted(folder.glob("page-*.png"))]
    together = Image.new("RGB", (sum(page.width for page in pages), pages[0].height))
    for place, page in enumerate(pages):
        together.paste(page, (place * page.width, 0))
    together.save(picture, optimize=True)


def curves_of_the_study(folder: Path, picture: Path) -> None:
    shutil.copyfile(folder / "study/figures/curves.png", picture)


PICTURES = {"figure-in-a-paper": pages_of_the_paper, "score-your-sampler": curves_of_the_study}


def remake(name: str, folder: Path) -> None:
    """Save the page's files and run its shell commands in `folder`. A `console` block gets the ranking above it."""
    page = TUTORIALS / f"{name}.md"
    text = page.read_text("utf-8")
    folder.mkdir(parents=True)
    ranking = None
    for language, title, code in _BLOCK.findall(text):
        if title:
            (folder / title).write_text(code, "utf-8")
        elif language == "sh":
            printed = subprocess.check_output(
                ["bash", "-e", "-c", code], cwd=folder, stdin=subprocess.DEVNULL, text=True
            )
            ranking = _RANKING.search(printed)
        elif language == "console" and ranking:
            text = text.replace(f"```console\n{code}", f"```console\n{ranking[0]}")
    PICTURES[name](folder, page.with_suffix(".png"))
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' and '.join(PICTURES)}")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this folder, and leave the files there")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for each in arguments.names or PICTURES:
            remake(each, (arguments.keep or Path(scratch)) / each)
