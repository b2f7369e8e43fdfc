"""Time three waits of someone who adds a scenario, for this tree and for a checkout of another commit.

    python bench/author_waits.py OTHER_CHECKOUT [--leave-out METHOD ...] [--config FILE]

Each tree is copied to a scratch folder and runs there with this Python. Each wait is measured once on the wall clock,
so run nothing else meanwhile. Before that, each tree runs its config with `published=always` and makes a few fits, so
that the compilation of its kernels is not timed.
"""

import argparse
import compileall
import difflib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml
from output import met, publish

from probitbench.report.formats import ReportTable
from probitbench.report.text import number

ROOT = Path(__file__).parents[1]
COPIED = ("src", "workflow", "profiles", "configs", "examples", "Snakefile", "environment.yml")
ADDED = {"name": "added", "synthetic": {"n": 30, "p": 3, "signal": 0.5}}
# Every method is fitted once on this scenario beforehand, which compiles it.
WARM_UP = {"draws": 200, "replicates": 1, "holdouts": 0, "reference_effort": 0.02, "time_limit": 300}
MOST_RATIO = 0.4
CASES = (
    "A small scenario added with published=always",
    "The whole report, drawn afresh",
    "From snakemake to its first line",
)
MOST_LISTED = 8


class Wait(NamedTuple):
    first_line: float
    whole: float


@dataclass(frozen=True)
class Copy:
    """This is a scratch copy of a tree."""

    folder: Path

    def wait_for(self, *words: str) -> Wait:
        """Run a Python module here, and return the seconds to its first line on standard output and to its end."""
        environment = os.environ | {"PYTHONPATH": str(self.folder / "src")}
        command = [sys.executable, "-P", "-m", *words]
        log = self.folder / "errors.log"
        print(f"{self.folder.name}: {' '.join(words)}", file=sys.stderr)
        start = time.perf_counter()
        with (
            log.open("w") as errors,
            subprocess.Popen(command, cwd=self.folder, env=environment, stdout=subprocess.PIPE, stderr=errors) as run,
        ):
            assert run.stdout is not None
            run.stdout.readline()
            first_line = time.perf_counter() - start
            said = run.stdout.read().decode()
        if run.returncode:
            sys.exit(f"That command failed.\n{said[-2000:]}\n{log.read_text()[-4000:]}")
        return Wait(first_line, time.perf_counter() - start)

    def snakemake(self, config: dict[str, Any], *words: str) -> Wait:
        (self.folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        return self.wait_for("snakemake", *words, "--config", "published=always")

    def tables(self) -> dict[str, list[str]]:
        return {path.name: path.read_text().splitlines() for path in sorted(self.folder.glob("results/*.csv"))}


def copy_of(tree: Path, folder: Path) -> Copy:
    folder.mkdir()
    for name in COPIED:
        (shutil.copytree if (tree / name).is_dir() else shutil.copy2)(tree / name, folder / name)
    compileall.compile_dir(folder / "src", quiet=1)  # as `make install` does
    return Copy(folder)


def without(methods: Collection[str], config: dict[str, Any]) -> dict[str, Any]:
    """Return the config with these methods taken out of its own list and of each scenario's."""

    def pruned(section: dict[str, Any]) -> dict[str, Any]:
        if "methods" not in section:
            return section
        kept = [each for each in section["methods"] if (each if isinstance(each, str) else each["name"]) not in methods]
        return section | {"methods": kept}

    return pruned(config) | {"scenarios": [pruned(each) for each in config["scenarios"]]}


def measure(copy: Copy, config: dict[str, Any]) -> tuple[list[float], list[list[str]]]:
    """Return the seconds of each of `CASES`, and the rows that say how the added scenario changed the CSV tables."""
    warm_up = WARM_UP | {"methods": config["methods"], "scenarios": [ADDED | {"name": "warm-up"}]}
    copy.snakemake(warm_up, "results/summary.csv", "--directory", "warm-up", "--configfile", "config.yaml")
    copy.snakemake(config)
    before = copy.tables()
    added = copy.snakemake(config | {"scenarios": [*config["scenarios"], ADDED]})
    changes = list(changed_lines(before, copy.tables()))
    summary = pd.read_csv(copy.folder / "results/summary.csv")
    if unpublished := sum(~summary["reused"] & (summary["scenario"] != ADDED["name"])):
        print(f"Note: {unpublished} results of the config were not published, and were measured.", file=sys.stderr)
    report = copy.wait_for("probitbench.cli", "report", "results", "--out", "afresh")
    return [added.whole, report.whole, added.first_line], changes


def changed_lines(before: dict[str, list[str]], after: dict[str, list[str]]) -> Iterator[list[str]]:
    """Yield a row for each table that changed, which sets the added scenario's lines apart from all others."""
    for name in sorted(before.keys() | after.keys()):
        old, new = before.get(name, []), after.get(name, [])
        counts: Counter[str] = Counter()
        others = []
        for kind, old_start, old_end, start, end in difflib.SequenceMatcher(None, old, new, False).get_opcodes():
            if kind != "equal":
                counts["removed"] += old_end - old_start
                for index in range(start, end):
                    if ADDED["name"] in new[index].split(","):
                        counts["own"] += 1
                    else:
                        others.append(f"{index + 1} ({','.join(new[index].split(',')[:2])})")
        if old != new:
            listed = "; ".join(others[:MOST_LISTED]) + ("; and more" if len(others) > MOST_LISTED else "")
            yield [name, str(counts["own"]), str(len(others)), str(counts["removed"]), listed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path, help="a checkout of the commit to compare with")
    parser.add_argument("--leave-out", nargs="+", default=[], metavar="METHOD", help="from the configs of both trees")
    parser.add_argument("--config", type=Path, metavar="FILE", help="for both trees; default: each one's config.yaml")
    arguments = parser.parse_args()
    seconds = {}
    tables = []
    with tempfile.TemporaryDirectory(prefix="author-waits-") as scratch:
        for name, tree in {"this": ROOT, "other": arguments.other}.items():
            config = without(
                arguments.leave_out, yaml.safe_load((arguments.config or tree / "config.yaml").read_text())
            )
            seconds[name], changes = measure(copy_of(tree, Path(scratch, name)), config)
            header = ["Table", "Lines of the scenario", "Other new lines", "Old lines gone", "Which other lines"]
            title = f"What the added scenario changed in {'this' if name == 'this' else 'the other'} tree"
            caption = "A line that changed counts as one new line and one old line gone."
            tables.append(ReportTable(f"changes-{name}", title, caption, header, "lrrrl", changes))
    rows = [
        [
            case,
            number(ours),
            number(theirs),
            f"{ours / theirs:.2f}",
            f"≤ {MOST_RATIO}",
            met(ours <= MOST_RATIO * theirs),
        ]
        for case, ours, theirs in zip(CASES, seconds["this"], seconds["other"], strict=True)
    ]
    caption = f"Wall seconds of one run each. Methods left out: {', '.join(arguments.leave_out) or 'none'}."
    header = ["Case", "This tree", "The other tree", "Ratio", "Target", ""]
    publish([ReportTable("author-waits", "An author's waits", caption, header, "lrrrll", rows), *tables], [])


if __name__ == "__main__":
    main()
