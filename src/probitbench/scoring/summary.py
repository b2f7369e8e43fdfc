"""Turn a method's scored replicates into one row of summary.csv, with averages, intervals and a status."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from probitbench.model.arrays import Array
from probitbench.scoring import status
from probitbench.scoring.averages import average, standard_error
from probitbench.scoring.intervals import LogInterval, Z, mean_of, mean_of_squares
from probitbench.scoring.reference.value import Precision
from probitbench.scoring.scores import SCORES, Row, ScoredFit
from probitbench.scoring.strict import GROUPS

_NEAR_REFERENCE = 3  # a mean error under this many times the reference's own gives only a bound
RESOLVED_SHARE = 1 / 3  # the largest strict ESS that a reference can measure, as a share of its own
_RARE_VISITS = 5  # a sampler with an ESS of N is seldom in a tail, which adds about this / N to 1 / freedom
_LARGEST_NOISE = 0.5  # the squared error of two independent draws
_CLOCK_GAP = 0.2  # the share by which wall time and CPU time may differ without a remark
_CLOCK_TICK = 0.002  # R reads CPU time in milliseconds


def _with_ends(*names: str) -> tuple[str, ...]:
    return tuple(name + end for name in names for end in ("", "_low", "_high"))


def _with_errors(*names: str) -> tuple[str, ...]:
    return tuple(name + end for name in names for end in ("", "_se"))


TIMINGS = (*_with_ends("ess_strict_per_second", "seconds", "ess_per_second"), "cpu_seconds", "clocks_disagree")
PASS_COLUMNS = _with_errors("passes")
COLUMNS = (
    "status",
    "reason",
    "at_fault",
    "replicates",
    "draws",
    *_with_ends("ess_strict"),
    "ess_strict_se",
    "ess_strict_is_bound",
    "weakest",
    "passes_per_ess",
    *TIMINGS,
    *_with_ends("ess_realised"),
    "ess_is_bound",
    *_with_errors("ess_reported", *(score.name for score in SCORES), "acceptance"),
    "picked",
    "exact",
    "program",
    "reference_error",
    "reference_worth",  # the released name for the strict ESS of the reference
    "reference_certified",
    *PASS_COLUMNS,
)


def summarise_fits(fits: Sequence[ScoredFit], precision: Precision, *, approximation: bool = False) -> Row:
    """Summarise one or more replicates of one method on one problem.

    Parameters
    ----------
    fits : sequence of ScoredFit
    precision : Precision
        The precision of the reference that scored them.
    approximation : bool
        Whether the method is meant to be approximate. It is then not blamed for its error.

    Returns
    -------
    dict
        Each column of COLUMNS that applies.
    """
    times = [fit.seconds for fit in fits]
    seconds = None if None in times else mean_of(np.array(times))
    row = _description(fits, precision) | _averages(fits) | _time_columns(fits, seconds)
    row |= _strict_columns(fits, precision, seconds)
    row |= _pass_columns(fits, row["ess_strict"])
    if any(fit.stochastic for fit in fits):
        row |= _realised_columns(fits, precision, seconds)
    faults = [] if approximation else _faults(fits, precision, row)
    reason = " ".join(filter(None, [*faults, status.warned(fits)]))
    row |= {"status": "unreliable" if reason else "ok", "reason": reason, "at_fault": any(faults)}
    return dict(sorted(row.items(), key=lambda item: COLUMNS.index(item[0])))


def group_ess(fits: Sequence[ScoredFit]) -> dict[str, float]:
    """Return the ESS that each of the nine groups gives alone. It is very noisy for a group of one function."""
    squares = np.mean([[np.mean(errors**2) for errors in fit.groups] for fit in fits], axis=0)
    return dict(zip(GROUPS, (1 / np.maximum(squares, np.finfo(float).eps)).tolist(), strict=True))


def _description(fits: Sequence[ScoredFit], precision: Precision) -> Row:
    row: Row = {
        "replicates": len(fits),
        "picked": Counter(fit.picked for fit in fits).most_common(1)[0][0],
        "exact": all(fit.exact for fit in fits),
        "program": fits[0].program,
        "reference_error": precision.error,
        "reference_worth": precision.ess,
        "reference_certified": precision.certified,
    }
    if any(fit.draws for fit in fits):
        row["draws"] = round(np.mean([fit.draws for fit in fits]))
    return row


def _averages(fits: Sequence[ScoredFit]) -> Row:
    row: Row = {}
    for score in SCORES:
        row |= average([fit.scores for fit in fits], score.name, squared=score.squared)
    row |= average([vars(fit) for fit in fits if fit.diagnosed], "ess_reported")
    return row | average([vars(fit) for fit in fits], "acceptance")


def _time_columns(fits: Sequence[ScoredFit], seconds: LogInterval | None) -> Row:
    if seconds is None:
        return {}
    row = _columns("seconds", seconds)
    cpu_seconds = [fit.cpu_seconds for fit in fits if fit.cpu_seconds is not None]
    if cpu_seconds:
        row["cpu_seconds"] = float(np.mean(cpu_seconds))
        row["clocks_disagree"] = abs(seconds.value - row["cpu_seconds"]) > _CLOCK_GAP * seconds.value + _CLOCK_TICK
    return row


def _strict_columns(fits: Sequence[ScoredFit], precision: Precision, seconds: LogInterval | None) -> Row:
    """Return the strict ESS with its interval, corrected for the reference's own error."""
    squares = np.array([fit.squared_error for fit in fits])
    noise_share = _noise_share(fits, status.errors_of(fits))
    noise = min(noise_share * squares.mean(), _LARGEST_NOISE)
    freedom = float(1 / (np.mean([1 / fit.strict["freedom"] for fit in fits]) + _RARE_VISITS * noise))
    found = mean_of_squares(squares, freedom, noise_share)

    # On average the reference's error adds its square, which is taken off. What it adds in fact is uncertain:
    # that square varies, and so does its product with any error that the replicates share.
    added = 1 / precision.ess
    shared = max(found.value * (1 - noise_share) - added, 0)
    reference_se = np.sqrt(2 * added**2 / precision.freedom + 4 * shared * added / np.sqrt(precision.freedom))
    least = added / RESOLVED_SHARE
    own = max(found.value - added, least)
    low, high = found.ends
    own_low = max(own - np.hypot(found.value - low, Z * reference_se), least)
    own_high = own + np.hypot(high - found.value, Z * reference_se)
    size = LogInterval(1 / own, below=np.log(own_high / own), above=np.log(own / own_low))

    modelled_se = found.value * np.sqrt(2 * noise_share * (2 - noise_share) / (freedom * len(fits)))
    row = _columns("ess_strict", size) | _rate_columns("ess_strict_per_second", size, seconds)
    row |= {
        "ess_strict_se": float(np.hypot(np.fmax(standard_error(squares), modelled_se), reference_se) / own**2),
        "ess_strict_is_bound": bool(own == least),
        "weakest": _weakest(fits),
    }
    return row


def _pass_columns(fits: Sequence[ScoredFit], ess: float) -> Row:
    """Return the mean passes over the data of one fit. There is no mean unless every fit has a count."""
    counts = np.array([fit.passes for fit in fits], dtype=float)
    if not np.all(np.isfinite(counts) & (counts >= 0)):
        return {}
    passes = float(counts.mean())
    return {"passes": passes, "passes_se": float(standard_error(counts)), "passes_per_ess": passes / ess}


def _realised_columns(fits: Sequence[ScoredFit], precision: Precision, seconds: LogInterval | None) -> Row:
    """Return the ESS that the error of the coefficients' means alone implies, with its interval."""
    squares = np.array([fit.scores["mean_error"] for fit in fits]) ** 2
    freedom = float(1 / np.mean([1 / fit.strict["mean_freedom"] for fit in fits]))
    found = mean_of_squares(squares, freedom, _noise_share(fits, np.array([fit.groups[0] for fit in fits])))
    bound = np.sqrt(found.value) < _NEAR_REFERENCE * precision.error
    allowance = precision.error if bound else 0.0  # by the triangle inequality, the true error is below the sum
    high, value, low = (np.sqrt([found.ends[0], found.value, found.ends[1]]) + allowance) ** -2
    size = LogInterval(value, below=np.log(value / low), above=np.log(high / value))
    row = _columns("ess_realised", size) | _rate_columns("ess_per_second", size, seconds)
    return row | {"ess_is_bound": bool(bound)}


def _noise_share(fits: Sequence[ScoredFit], errors: Array) -> float:
    """Return the largest share of the squared error that may plausibly be noise. `errors` has a row a replicate."""
    if len(fits) == 1:
        return float(fits[0].stochastic)
    total = np.mean(np.sum(errors**2, axis=1))
    noise = errors.var(axis=0, ddof=1).sum()
    return float(min(1, 2 * noise / total)) if total > 0 else 0.0  # twice, since few replicates may agree by chance


def _weakest(fits: Sequence[ScoredFit]) -> str:
    """Return the worst group, or that of the worst wide check if those checks more than halve the score."""
    sizes = group_ess(fits)
    of_groups = np.mean([1 / size for size in sizes.values()])
    if np.mean([fit.squared_error for fit in fits]) > 2 * of_groups:
        return Counter(fit.strict["worst"][0]["group"] for fit in fits).most_common(1)[0][0]
    return min(sizes, key=sizes.__getitem__)


def _faults(fits: Sequence[ScoredFit], precision: Precision, row: Row) -> list[str]:
    """Return the sentence of each rule in `status` that blames the sampler, with empty text where a rule passes."""
    if not any(fit.stochastic for fit in fits):
        return []
    # An end that the reference cannot resolve says nothing of how good the method may be.
    ceilings = [np.inf if row["ess_is_bound"] else row["ess_realised_high"]]
    if "draws" in row and row["ess_strict_high"] < 0.99 * RESOLVED_SHARE * precision.ess:
        ceilings.append(row["ess_strict_high"])
    return [
        status.shared_error(fits, precision) or status.deceptive(fits, min(ceilings)),
        status.identical(fits, precision),
        status.overstated(row.get("ess_reported"), min(ceilings)),
    ]


def _columns(name: str, measure: LogInterval) -> Row:
    return dict(zip(_with_ends(name), (float(measure.value), *measure.ends), strict=True))


def _rate_columns(name: str, size: LogInterval, seconds: LogInterval | None) -> Row:
    return {} if seconds is None or seconds.value <= 0 else _columns(name, size.over(seconds))
