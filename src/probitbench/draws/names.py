"""Match the labels of draws to a problem's coefficients.

Names decide wherever there are any: first the problem's own, in any usual spelling, and then numbered ones such
as beta[1]. Position decides only if the columns are exactly as many as the coefficients, and no name contradicts it.
Throughout, `labels` maps the number of a column to its label.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from probitbench.errors import InputError

_INTERCEPT = "intercept"
_INTERCEPT_ALIASES = ("const", "constant", "cons", "alpha")  # used by statsmodels, Stata and Stan's manual
_LIKELY_INTERCEPTS = ("a", "a0", "alpha0", "b0", "beta0", "theta0", "int", "icpt", "mu", "bias")  # as a last resort
_NUMBERED = re.compile(r"(?P<stem>.*?)[._\[( ]*(?P<number>\d{1,9})[\]).]?")  # beta.1, beta[1], b_0, V1, 0
_WRAPPED = re.compile(r"(?:b_|beta[._])(?P<prefixed>.+)|beta\[(?P<bracketed>.+)\]")  # brms's b_age, ArviZ's beta[age]
_GREEK = str.maketrans({"\u03b1": "alpha", "\u03b2": "beta", "\u03b8": "theta", "\u03bc": "mu"})
_BRMS_SIGNS = str.maketrans({"+": "P", "-": "M", "*": "MU", "/": "D", "^": "E", "=": "EQ"})
_SHORTEST_HINT = 3  # letters that a label and a name must share
_LONGEST_LABEL = 300  # characters that are searched for a number
_SHOWN = 6  # names in a message


@lru_cache(maxsize=2**14)
def plain(label: str) -> str:
    """Return only a label's letters and digits, in lower case. Programs change the rest to suit their own rules."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label)).casefold().translate(_GREEK)


def shortlist(labels: Iterable[str]) -> str:
    """Return the first few labels and the last, as text for a message."""
    shown = [" ".join(label[:40].split()) for label in labels]
    return ", ".join(shown if len(shown) <= _SHOWN else [*shown[: _SHOWN - 1], "...", shown[-1]])


def match_coefficients(labels: dict[int, str], named: dict[str, int], names: Sequence[str]) -> tuple[list[int], bool]:
    """Return the column of each of `names`, and whether only position decided. `named` is the result of `by_name`."""
    if all(name in named for name in names):
        return [named[name] for name in names], False
    has_intercept = plain(names[0]) == _INTERCEPT
    intercept = named.get(names[0]) if has_intercept else None
    columns = _by_affix(labels, names, intercept) or _by_number(labels, len(names), intercept)
    if not columns and has_intercept and intercept is None:
        likely = [column for column, label in labels.items() if plain(label) in _LIKELY_INTERCEPTS]
        # beta[0] is the intercept only of a whole vector, which `_by_number` has looked for.
        likely = [column for column in likely if "[" not in labels[column]]
        if len(likely) == 1:
            slopes = {column: label for column, label in labels.items() if column != likely[0]}
            columns = _by_affix(slopes, names, likely[0]) or _by_number(slopes, len(names), likely[0])
    return (columns, False) if columns else _by_position(labels, named, names)


def by_name(labels: dict[int, str], names: Sequence[str]) -> dict[str, int]:
    """Return the column of each name that has one. An exact spelling is preferred to that of another program."""
    written = set(labels.values())
    taken = set(names)
    if "b_Intercept" in written and not (taken <= written):
        # brms's other column, Intercept, is the intercept at the means of the covariates.
        labels = {column: label for column, label in labels.items() if label != "Intercept"}
    exact = defaultdict(list)
    unwrapped = defaultdict(list)
    respelt = defaultdict(list)
    for column, label in labels.items():
        exact[label].append(column)
        if label not in taken:
            unwrapped[_unwrapped(label)].append(column)
            for spelling in _spellings_of_label(label):
                respelt[spelling].append(column)
    claims = Counter(spelling for name in names for spelling in _spellings_of_name(name))
    found = {}
    for name in names:
        unshared = [spelling for spelling in _spellings_of_name(name) if claims[spelling] == 1]
        columns = exact[name] or sorted({column for spelling in unshared for column in respelt[spelling]})
        columns = columns or unwrapped[name]
        if len(columns) > 1:
            listed = shortlist(labels[column] for column in columns)
            raise InputError(f"{len(columns)} columns match the coefficient {name!r}: {listed}. Keep one of them.")
        if columns:
            found[name] = columns[0]
    return found


@lru_cache(maxsize=2**14)
def _spellings_of_name(name: str) -> frozenset[str]:
    """Return the `plain` forms of a coefficient's name in R and brms, where C(g)[T.1-2] is factor(g)1-2 or g1M2."""
    if plain(name) == _INTERCEPT:
        return frozenset({_INTERCEPT, *_INTERCEPT_ALIASES})
    level = name.replace("[T.", "[").replace("[True]", "TRUE")
    in_r = {re.sub(r"\bC\(", start, level) for start in ("C(", "factor(", "as.factor(", "(")}
    if re.fullmatch(r"I\(.*[=<>].*\)", name):  # R makes a comparison a factor
        in_r.add(f"{name}TRUE")
    return frozenset(map(plain, (name, *in_r, *(each.translate(_BRMS_SIGNS) for each in in_r))))


def _spellings_of_label(label: str) -> set[str]:
    """Return the `plain` forms of a label. R's make.names turns (Intercept) into X.Intercept., and 1st into X1st."""
    return {plain(label), plain(re.sub(r"^X(?=\.\D|\d+[^\d])", "", label)), plain(_unwrapped(label))}


def _unwrapped(label: str) -> str:
    """Return the name inside a label such as b_age or beta[age]. Any other label is returned as it is."""
    wrapped = _WRAPPED.fullmatch(label)
    return wrapped["prefixed"] or wrapped["bracketed"] if wrapped else label


def _by_affix(labels: dict[int, str], names: Sequence[str], intercept: int | None) -> list[int] | None:
    """Return the columns that add the same letters to each name, as b.age, theta[age] or age_coef do, or None.

    The intercept need not follow that pattern if its column is given as `intercept`.
    """
    spellings = _spellings_of_name(max(names[1:] or names, key=len))
    plains = {column: plain(label) for column, label in labels.items()}
    affixes = set()
    for label in plains.values():
        for before, found, after in (label.partition(spelling) for spelling in spellings if spelling):
            if found and not after[:1].isdecimal():  # x1 must not match x10
                affixes.add((before, after))
    fitting = {}
    for before, after in sorted(affixes)[: 10 * _SHOWN]:
        stripped = {
            column: label.removeprefix(before).removesuffix(after)
            for column, label in plains.items()
            if label.startswith(before) and label.endswith(after)
        }
        columns = by_name(stripped, names)
        if intercept is not None:
            columns.setdefault(names[0], intercept)
        if all(name in columns for name in names):
            fitting[before + after] = [columns[name] for name in names]
    return _only_vector(fitting)


def _by_number(labels: dict[int, str], p: int, intercept: int | None) -> list[int] | None:
    """Return the columns of a vector beta[1], ..., beta[p] in order, or None. A given `intercept` may precede it."""
    vectors = defaultdict(list)
    for column, label in labels.items():
        if match := _NUMBERED.fullmatch(unicodedata.normalize("NFKC", label[:_LONGEST_LABEL])):
            vectors[match["stem"].translate(_GREEK)].append((int(match["number"]), column))
    fitting = {}
    for stem, members in vectors.items():
        numbers, columns = zip(*sorted(members), strict=True)
        if numbers[0] not in (0, 1) or numbers != tuple(range(numbers[0], numbers[0] + len(numbers))):
            continue
        if intercept is not None and len(columns) == p - 1:
            fitting[stem] = [intercept, *columns]
        elif len(columns) == p:
            fitting[stem] = list(columns)
    return _only_vector(fitting)


def _only_vector(fitting: dict[str, list[int]]) -> list[int] | None:
    """Return the only vector that could be the coefficients or, if there are several, the one called beta."""
    if len(fitting) > 1 and "beta" not in fitting:
        raise InputError(f"The coefficients could be any of the vectors {shortlist(fitting)}. Name the right one beta.")
    return fitting.get("beta") or next(iter(fitting.values()), None)


def _by_position(labels: dict[int, str], named: dict[str, int], names: Sequence[str]) -> tuple[list[int], bool]:
    """Return exactly p columns, in their own order or one that their labels suggest, and whether no label helped."""
    if len(labels) != len(names):
        if named:
            raise _missing(labels, named, names)
        check_count(len(labels), names, f" ({shortlist(labels.values())})" if labels else "")
    columns = _in_numerical_order(labels)
    hinted = _hinted({column: label for column, label in labels.items() if column not in named.values()}, names) | named
    if all(hinted.get(name, column) == column for name, column in zip(names, columns, strict=True)):
        return columns, not hinted
    if all(name in hinted for name in names):
        return [hinted[name] for name in names], False
    if columns[0] not in hinted.values() and all(name in hinted for name in names[1:]):
        return [columns[0], *(hinted[name] for name in names[1:])], False
    raise _missing(labels, hinted, names)


def _in_numerical_order(labels: dict[int, str]) -> list[int]:
    """Return the columns, sorted if their labels differ only in numbers, so that b[2,1] comes before b[10,1]."""
    columns = list(labels)
    for start in (0, 1):  # the first may be the intercept
        parts = {column: re.split(r"(\d{1,9})", labels[column]) for column in columns[start:]}
        if len({tuple(each[::2]) for each in parts.values()}) == 1:
            numbers = {column: [int(number) for number in each[1::2]] for column, each in parts.items()}
            return columns[:start] + sorted(numbers, key=numbers.__getitem__)
    return columns


def _hinted(labels: dict[int, str], names: Sequence[str]) -> dict[str, int]:
    """Return the column of each name that exactly one label contains (as slope_of_age does) or abbreviates."""
    hints = defaultdict(list)
    for column, label in labels.items():
        word = plain(label)
        words = set(map(plain, re.split(r"[\W_]+", label)))
        contained = [name for name in names if plain(name) in (word if len(plain(name)) >= _SHORTEST_HINT else words)]
        abbreviated = [name for name in names if len(word) >= _SHORTEST_HINT and plain(name).startswith(word)]
        if contained:
            hints[max(contained, key=len)].append(column)
        elif len(abbreviated) == 1:
            hints[abbreviated[0]].append(column)
        elif word in _LIKELY_INTERCEPTS and len(word) > 1 and plain(names[0]) == _INTERCEPT:
            hints[names[0]].append(column)
    return {name: columns[0] for name, columns in hints.items() if len(columns) == 1}


def _missing(labels: dict[int, str], named: dict[str, int], names: Sequence[str]) -> InputError:
    """Return the error for coefficients that have no column."""
    missing = [name for name in names if name not in named]
    matched = set(named.values())
    unknown = [label for column, label in labels.items() if column not in matched]
    spare = f" The columns that match no coefficient are {shortlist(unknown)}." if unknown else ""
    return InputError(f"No column is named {shortlist(missing)}.{spare} Name a column for each coefficient.")


def check_count(count: int, names: Sequence[str], listed: str) -> None:
    """Refuse any number of columns but one for each coefficient. `listed` follows that number in the message."""
    if count == len(names):
        return
    remedy = "Save a row for each draw and a column for each coefficient."
    if count == len(names) - 1 and plain(names[0]) == _INTERCEPT:
        remedy = "Is the intercept missing? It is the first column of X, and needs a column of draws like the others."
    elif count > len(names):
        remedy = (
            "Which ones are meant is ambiguous. Name the columns in a header, or remove the others. If one holds "
            "weights, give its number with --weights or --log-weights."
        )
    raise InputError(
        f"The draws have {count} column{'s' * (count != 1)}{listed}, but the problem has {len(names)} coefficients "
        f"({shortlist(names)}). {remedy}"
    )
