"""Make the columns that a row takes from one budget of its curve. Their times are on the wall clock."""

import numpy as np

from probitbench.benchmark.measuring.curve import BudgetResult, Curve
from probitbench.benchmark.measuring.isolation import Status
from probitbench.scoring.intervals import Z
from probitbench.scoring.scores import Row

# Each column that scales with the speed of the machine, and the power of a time that it is.
_POWERS = {"seconds": 1, "cpu_seconds": 1, "ess_per_second": -1, "ess_strict_per_second": -1}


def row_of(curve: Curve, drift: float) -> Row:
    """Return the row of a curve with one fixed budget. `drift` is the standard deviation of the machine's log speed."""
    return budget_row(curve, curve.results[0], drift) if curve.status is Status.OK else unanswered_row(curve)


def budget_row(curve: Curve, result: BudgetResult, drift: float) -> Row:
    row = {
        "method": curve.method,
        **result.budget,
        "installed": True,
        **rescaled(result.scores, 1, drift),
        "drift": drift,
    }
    if curve.status is Status.OK and curve.reason:
        row |= {"status": "unreliable", "reason": f"{row['reason']} {curve.reason}".strip()}
    return row


def unanswered_row(curve: Curve) -> Row:
    row: Row = {"method": curve.method, **curve.budget, "installed": curve.installed}
    return row | {"status": curve.status.value, "reason": curve.reason, "replicates": curve.unfinished}


def rescaled(row: Row, factor: float, log_se: float) -> Row:
    """Return the row with its times multiplied by `factor`, whose log has the standard error `log_se`."""
    changed = dict(row)
    for name, power in _POWERS.items():
        value = row.get(name)
        if value is None or not value > 0:
            continue
        changed[name] = scaled = value * factor**power
        for end, sign in (("_low", -1), ("_high", 1)):
            if name + end in row:
                changed[name + end] = scaled * np.exp(sign * np.hypot(np.log(row[name + end] / value), Z * log_se))
        if f"{name}_se" in row:
            changed[f"{name}_se"] = scaled * np.hypot(row[f"{name}_se"] / value, log_se)
    return changed
