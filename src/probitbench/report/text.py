"""Numbers with sensible digits, and plain text made safe for LaTeX and Markdown."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import pandas as pd

ABSENT = "\N{EN DASH}"
TIMES = "\N{MULTIPLICATION SIGN}"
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
    "±": r"\ensuremath{\pm}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = r"alpha|beta|gamma|delta|epsilon|theta|mu|nu|pi|rho|sigma|tau|phi|chi|psi|omega"


def number(value: Any, digits: int = 2) -> str:
    """To `digits` significant figures, with thousands separated."""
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


def with_error(value: Any, error: Any) -> str:
    """Rounded to where its standard error begins."""
    if pd.isna(value) or pd.isna(error) or error <= 0:
        return number(value, 3)
    places = int(min(6, max(0, -math.floor(math.log10(error / 3)))))
    return f"{value:,.{places}f} ± {error:,.{places}f}"


def span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    low, high = number(ordered[0]), number(ordered[-1])
    return low if low == high else f"{low} to {high}"


def listing(words: Iterable[str], most: int = 6) -> str:
    *rest, last = list(words) or ["none"]
    if len(rest) >= most:
        return f"{', '.join(rest[:most])} and {len(rest) + 1 - most} more"
    return f"{', '.join(rest)} and {last}" if rest else last


def latex(text: str) -> str:
    """ASCII that pdflatex sets as this text with no package. A character that it lacks shows as its code point."""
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
        if greek := re.fullmatch(f"greek small letter ({_GREEK})", unicodedata.name(character, "").lower()):
            return f"\\ensuremath{{\\{greek[1]}}}"
        return f"(U+{code:04X})"


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
