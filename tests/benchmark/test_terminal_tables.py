"""The terminal's tables tell the methods apart."""

import pandas as pd

from probitbench.benchmark.running.terminal_tables import TerminalTables
from probitbench.storage import write_table


def test_the_values_of_a_sweep_are_never_cut_and_any_other_cut_is_marked(tmp_path):
    labels = ["The Barker proposal, step=0.1234567", "The Barker proposal, step=0.1234999", "x" * 50]
    methods = pd.DataFrame({"method": ["a", "b", "c"], "label": labels, "sweep": ["barker", "barker", ""]})
    write_table(tmp_path / "methods.csv", methods)
    summary = methods.assign(scenario="s", reused=False, target=None, ess_strict=1.0, seconds=1.0, status="ok")
    write_table(tmp_path / "summary.csv", summary)
    lines = TerminalTables(tmp_path, "seconds").scenario("s")[3:]
    for line, shown in zip(lines, [*labels[:2], "x" * 31 + "…"], strict=True):
        assert shown in line
