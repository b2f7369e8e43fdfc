"""The one change to what fontTools does: a PDF's font is loaded without its tables for laying out text."""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

from fontTools import subset

_LAYOUT_TABLES = ("GDEF", "GPOS", "GSUB", "MATH", "kern")


def without_layout_tables() -> AbstractContextManager[Any]:
    """Return a context in which embedded fonts drop their tables for laying out text, which a PDF never reads.

    Reading those tables takes a quarter of a figure's time, and matplotlib has no setting for them. If matplotlib
    comes to load its fonts in another way, the tables are kept again and only time is lost.
    """
    load_whole_font = subset.load_font

    def load_font(*arguments: Any, **keywords: Any) -> Any:
        font = load_whole_font(*arguments, **keywords)
        for tag in _LAYOUT_TABLES:
            if tag in font:
                del font[tag]
        return font

    return patch.object(subset, "load_font", load_font)
