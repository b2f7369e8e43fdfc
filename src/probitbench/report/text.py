"""Print numbers with sensible digits, and make plain text safe for LaTeX and Markdown."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

import pandas as pd

ABSENT = "\N{EN DASH}"
TIMES = "\N{MULTIPLICATION SIGN}"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "\N{LEFT DOUBLE QUOTATION MARK}": "``",
    "\N{RIGHT DOUBLE QUOTATION MARK}": "''",
    "`": r"\`{}",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
    ABSENT: "--",
    TIMES: r"\ensuremath{\times}",
    "≥": r"\ensuremath{\geq}",
    "≤": r"\ensuremath{\leq}",
    "≈": r"\ensuremath{\approx}",
    "°": r"\ensuremath{^\circ}",
    "±": r"\ensuremath{\pm}",
    "\N{MINUS SIGN}": r"\ensuremath{-}",
    **{raised: rf"\textsuperscript{{{digit}}}" for digit, raised in enumerate(_RAISED)},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
# The Greek alphabet in order, from alpha to omega. LaTeX has no command for a letter that looks like a Latin one.
_SMALL_GREEK = r"""
    \alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho \varsigma
    \sigma \tau \upsilon \varphi \chi \psi \omega
"""
_CAPITAL_GREEK = r"""
    A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega
"""
_MATHEMATICS = {
    **{chr(code): name for code, name in enumerate(_SMALL_GREEK.split(), ord("\N{GREEK SMALL LETTER ALPHA}"))},
    **{chr(code): name for code, name in enumerate(_CAPITAL_GREEK.split(), ord("\N{GREEK CAPITAL LETTER ALPHA}"))},
    **{chr(ord("₀") + digit): f"{{}}_{digit}" for digit in range(10)},
    "\N{MICRO SIGN}": r"\mu",
    "\N{GREEK LUNATE EPSILON SYMBOL}": r"\epsilon",
    "\N{GREEK PHI SYMBOL}": r"\phi",
    "\N{GREEK THETA SYMBOL}": r"\vartheta",
    "\N{SCRIPT SMALL L}": r"\ell",
    "∞": r"\infty",
    "∇": r"\nabla",
    "√": r"\surd",
    "→": r"\rightarrow",
    "·": r"\cdot",
    "…": r"\ldots",
}


def number(value: Any, digits: int = 2) -> str:
    """Print a number to `digits` significant figures, with its thousands separated."""
    if pd.isna(value):
        return ABSENT
    if isinstance(value, Integral):
        return f"{value:,}"
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    rounded = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(rounded)))
    if not -5 <= power < 9:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{rounded:.{digits - 1}e}")
    return f"{rounded:,.{max(0, digits - 1 - power)}f}"


def power_of_ten(exponent: float) -> str:
    """Print 10 to this power: to one figure if it is under a million, and otherwise as 10³⁷."""
    if exponent < 6:
        return number(10.0**exponent, 1)
    return "10" + "".join(_RAISED[int(digit)] for digit in f"{exponent:.0f}")


def duration(seconds: float) -> str:
    return f"{number(1000 * seconds)} ms" if seconds < 1 else f"{number(seconds)} s"


def supported(value: Any, low: Any, high: Any) -> str:
    """Print a number to the first digit of its interval's half-width, or to two figures if it has no interval."""
    return number(float(value), _digits(value, low, high))


def with_interval(value: Any, low: Any, high: Any) -> str:
    """Print a number as "1,200 [900, 1,600]".

    The ends are rounded outwards, so that the printed interval holds the stored one.
    """
    if pd.isna(value) or pd.isna(low) or pd.isna(high) or not 0 < low < high < math.inf:
        return number(value)
    end_digits = max(_digits(value, low, high), 2)
    place = math.floor(math.log10(value)) - end_digits + 1
    ends = (_outwards(end, rounding, place, end_digits) for end, rounding in ((low, math.floor), (high, math.ceil)))
    return f"{supported(value, low, high)} [{', '.join(ends)}]"


def _digits(value: Any, low: Any, high: Any) -> int:
    if pd.isna(value) or pd.isna(low) or pd.isna(high) or value <= 0 or not low < high < math.inf:
        return 2
    reach = (high - low) / 2
    digits = math.floor(math.log10(value)) - math.floor(math.log10(reach)) + 1
    # One figure would turn 14 into 10, which may lie outside the interval.
    if digits <= 1 and not low < float(f"{value:.1g}") < high:
        return 2
    return min(max(digits, 1), 3)


def _outwards(end: float, rounding: Callable[[float], int], place: int, most_digits: int) -> str:
    """Print an end of an interval to the decimal `place`, but with at least one figure."""
    power = math.floor(math.log10(end))
    digits = min(max(power - place + 1, 1), most_digits)
    step = 10.0 ** (power - digits + 1)
    return number(rounding(round(end / step, 9)) * step, digits)


def with_error(value: Any, error: Any) -> str:
    """Print a number ± its standard error, both rounded to the first digits of that error."""
    if pd.isna(value) or pd.isna(error) or error <= 0:
        return number(value, 3)
    places = int(min(6, max(0, -math.floor(math.log10(error / 3)))))
    return f"{value:,.{places}f} ± {error:,.{places}f}"


def span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    low = number(ordered[0])
    high = number(ordered[-1])
    return low if low == high else f"{low} to {high}"


def counted(size: int, noun: str) -> str:
    return f"1 {noun}" if size == 1 else f"{size:,} {noun}s"


def marks(symbols: Mapping[str, Any]) -> str:
    """Return the symbols, such as ≥ or †, whose condition holds."""
    return "".join(symbol for symbol, holds in symbols.items() if holds)


def listing(words: Iterable[str], most: int = 6) -> str:
    *rest, last = list(words) or ["none"]
    if len(rest) >= most:
        return f"{', '.join(rest[:most])} and {len(rest) + 1 - most} more"
    return f"{', '.join(rest)} and {last}" if rest else last


def latex(text: str) -> str:
    """Return ASCII that pdflatex sets as this text. A character that it lacks is shown as its code point."""
    pieces = re.split(r"(?<=-)(?=-)|(?<=,)(?=,)", " ".join(unicodedata.normalize("NFC", text).split()))
    return "{}".join(piece.translate(_Latex()) for piece in pieces)  # {} prevents a ligature


class _Latex(dict[int, str]):
    def __missing__(self, code: int) -> str:
        character = chr(code)
        if character in _LATEX or 32 <= code < 127:
            return _LATEX.get(character, character)
        base, *marks = list(unicodedata.normalize("NFD", character))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        if character in _MATHEMATICS:
            return f"\\ensuremath{{{_MATHEMATICS[character]}}}"
        return f"(U+{code:04X})"


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
