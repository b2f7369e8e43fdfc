"""Formulas as R and statsmodels users write them. A formula is code; a table never is.

`parser` splits a formula into terms with formulaic's parser. `spelling` first hides the quotes and odd column names
that would trip it. `expressions` reads what stands inside one factor, and `evaluation` computes it with `functions`.
"""

from probitbench.errors import InputError


class FormulaError(InputError):
    """The formula is at fault, rather than the data."""
