"""The errors that users see. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data, prior, options or config cannot be used as given."""


class NotApplicableError(InputError):
    """The input is valid, but this method cannot serve it. A benchmark then marks the result `skipped`."""


class SeparationError(NotApplicableError):
    """The data are separated: the flat posterior is improper and the MLE does not exist."""


class NotInstalledError(NotApplicableError):
    """The method needs a program or package that is absent."""


class HopelessError(NotApplicableError):
    """A rejection sampler would accept too rarely to finish."""


def nearest(word: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid name closest to `word`, or lists the names when none is close."""
    names = {name.casefold(): name for name in valid}
    close = difflib.get_close_matches(word.casefold(), names, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {names[close[0]]!r}?"
    shown = ", ".join(list(names.values())[:20]) + (", ..." if len(names) > 20 else "")
    return f"Valid names: {shown}." if names else "There are none to choose from."
