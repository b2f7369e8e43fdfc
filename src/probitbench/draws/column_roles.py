"""Decide what each column of a table of draws holds: a coefficient, the weights, or a program's own records."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from probitbench.draws.names import by_name, check_count, match_coefficients, plain, shortlist
from probitbench.errors import InputError

_WEIGHT_KINDS = "(importance|imp|i|is|psis|smc|sample|particle|posterior|(un)?normali[sz]ed|norm|raw)"
_WEIGHTS = re.compile(rf"{_WEIGHT_KINDS}?(?P<log>log|ln|l)?{_WEIGHT_KINDS}?(weights?|wg?ts?|w)(?P<after>log)?")
_WEIGHT_HINTS = re.compile(r"weight|importance|logratio|logw|frequency|multiplicity")
_WARM_UP = re.compile(r"(is|in)?(warmup|burnin|burn|tune|tuning|adapt|adapting|adaptation)")
_BOOKKEEPING = frozenset(
    {"", "chain", "walker", "iteration", "iter", "draw", "rownames", "unnamed0", "lp", "lprior", "deviance"}
    # Turing writes these, and does not mark them with underscores as Stan does:
    | {"nsteps", "isaccept", "acceptancerate", "logdensity", "treedepth", "numericalerror", "stepsize", "nomstepsize"}
    | {"hamiltonianenergy", "hamiltonianenergyerror", "maxhamiltonianenergyerror", "logprior", "loglikelihood"}
    | {"logjoint"}
)


@dataclass(frozen=True)
class WeightColumn:
    """The user's choice of a column of weights. `column` is a name in the header, or a position counted from 1."""

    column: str
    log: bool = False


@dataclass(frozen=True)
class ColumnRoles:
    """The columns that hold the coefficients and the weights, counted from 0."""

    coefficients: list[int]
    by_position: bool  # whether only the order of the columns shows which coefficient is which
    weights: int | None = None
    log: bool = False
    notes: tuple[str, ...] = ()


def find_layout(
    header: Mapping[int, str | None], names: Sequence[str], weights: WeightColumn | None = None
) -> ColumnRoles:
    """Return the column of each of `names`, and that of the weights. Columns without a label are coefficients."""
    chosen = None if weights is None else _chosen_column(header, weights.column)
    log = weights is not None and weights.log
    labels = {column: label for column, label in header.items() if label is not None and column != chosen}
    unnamed = [column for column, label in header.items() if label is None and column != chosen]

    # A coefficient may itself be called weight or chain, so the problem's names are matched first.
    named = by_name({column: label for column, label in labels.items() if not _is_reserved(label)}, names)
    weight_columns = [column for column, label in labels.items() if is_weight(label)]
    bookkeeping = [column for column, label in labels.items() if _is_reserved(label) or plain(label) in _BOOKKEEPING]
    set_aside = {*weight_columns, *bookkeeping} - set(named.values())
    candidates = {column: label for column, label in labels.items() if column not in set_aside}
    if unnamed:
        check_count(len(unnamed), names, "")
        coefficients, by_position = unnamed, True
    else:
        coefficients, by_position = match_coefficients(candidates, named, names)
    notes = []
    if not unnamed and coefficients != [named.get(name) for name in names]:
        read = shortlist(labels[column] for column in coefficients)
        notes.append(f"The columns {read} were read as {shortlist(names)}.")

    weight_columns = [column for column in weight_columns if column not in coefficients]
    if chosen is None and weight_columns:
        if len(weight_columns) > 1:
            listed = shortlist(labels[column] for column in weight_columns)
            raise InputError(f"The weights could be any of {listed}. Keep one, or name it with --weights.")
        chosen = weight_columns[0]
        log = _is_log_weight(labels[chosen])
    used = {*coefficients, chosen}
    if unused := [label for column, label in candidates.items() if column not in used]:
        notes.append(f"These columns are not coefficients, and were left out: {shortlist(unused)}.")
    if chosen is None and (hinted := [label for label in unused if _WEIGHT_HINTS.search(plain(label))]):
        notes.append(
            f"No weights were used. If {shortlist(hinted)} holds them, call it weight or log_weight, or name it "
            "with --weights or --log-weights."
        )
    return ColumnRoles(coefficients, by_position, chosen, log, tuple(notes))


def is_weight(label: str) -> bool:
    """Return whether this is a usual name for weights or their logarithms, such as weight, .log_weight or logwt."""
    return bool(_WEIGHTS.fullmatch(plain(label)))


def is_warm_up_mark(label: str) -> bool:
    """Return whether this is a usual name for a column that marks the warm-up, such as warmup, is_burn_in or tune."""
    return bool(_WARM_UP.fullmatch(plain(label)))


def _is_log_weight(label: str) -> bool:
    match = _WEIGHTS.fullmatch(plain(label))
    return bool(match and (match["log"] or match["after"]))


def _is_reserved(label: str) -> bool:
    """Return whether a program marks this column as its own: Stan with a final __, R's posterior with a first dot."""
    return label.endswith("__") or (label.startswith(".") and (plain(label) in _BOOKKEEPING or is_weight(label)))


def _chosen_column(header: Mapping[int, str | None], wanted: str) -> int:
    """Return the position, from 0, of the column that the user named or numbered."""
    for column, label in header.items():
        if label == wanted:
            return column
    if wanted.isdecimal() and int(wanted) - 1 in header:
        return int(wanted) - 1
    raise InputError(f"There is no column {wanted!r} to take weights from. Give its name, or its number from 1.")
