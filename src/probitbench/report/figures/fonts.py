"""The one use of a private part of fontTools: its default list of the font tables that a PDF leaves out."""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

from fontTools.subset import Options


def without_layout_tables() -> AbstractContextManager[Any]:
    """Return a context in which embedded fonts drop their tables for laying out text, which a PDF never reads.

    Subsetting those tables takes a quarter of a report's time, and matplotlib has no setting for them. If fontTools
    renames its default, the tables are kept again and only time is lost.
    """
    dropped = [*Options().drop_tables, "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    return patch.object(Options, "_drop_tables_default", dropped, create=True)
