"""Use the comments in CmdStan's output to tell which of its rows are draws."""

from bisect import bisect

import pandas as pd

from probitbench.errors import InputError

_END_OF_WARM_UP = "# Adaptation terminated"
_BETWEEN_CHAINS = r"#\s*(?:Elapsed Time|stan_version_major)"  # these begin a file's last and first comments
_METHOD = r"^#\s*method\s*=\s*(\w+)"
_METHODS_WITHOUT_DRAWS = ("optimize", "diagnose", "log_prob")
_APPROXIMATIONS = ("variational", "laplace", "pathfinder")


def without_stan_extras(
    rows: pd.Series, comments: pd.Series, header_lines: pd.Index, header: list[str]
) -> tuple[pd.Series, list[str]]:
    """Return the rows that are draws, and notes. `rows` and `comments` are indexed by their line numbers.

    Stan's warm-up is left out, and so is the first row of variational inference, which is the approximation's mean.
    The text may be several files joined end to end. Text that Stan did not write keeps all its rows.
    """
    notes = []
    for line, method in comments.str.extract(_METHOD, expand=False).dropna().items():
        if method in _METHODS_WITHOUT_DRAWS:
            raise InputError(
                f"Line {line} says that Stan's method was {method}, which makes no draws. Run it with method=sample."
            )
        if method in _APPROXIMATIONS:
            notes.append(f"The method was {method}, so the draws come from an approximation of the posterior.")
        if method == "variational" and "lp__" in header:
            rows = rows.drop(rows.loc[line:].index[:1])
            notes.append("Stan's first row is the mean of the approximation, and was left out.")

    count = len(rows)
    starts = sorted([0, *header_lines, *comments.index[comments.str.match(_BETWEEN_CHAINS)]])
    previous_end = 0
    for end in comments.index[comments.str.startswith(_END_OF_WARM_UP)]:
        start = starts[bisect(starts, end) - 1]
        if start < previous_end:
            raise InputError(
                f"Line {end} ends a warm-up, but nothing shows where that chain starts. Join the chains' files whole, "
                "with their headers."
            )
        rows = rows.drop(rows.loc[start:end].index)
        previous_end = end
    if len(rows) < count:
        notes.append(f"The {count - len(rows):,} draws that Stan marks as warm-up were left out.")
    return rows, list(dict.fromkeys(notes))
