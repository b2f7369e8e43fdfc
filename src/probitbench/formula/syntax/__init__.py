"""Read formulas as users of R and statsmodels write them. A formula is code, but a table never is.

`names` first replaces the strings and the unusual column names, which the parsers cannot read, by placeholders.
`parser` then splits the formula into terms, which are products of factors. `expressions` reads the text of one factor,
and `evaluation` computes it, calling the functions that `functions` lists.
"""

from probitbench.errors import InputError


class FormulaError(InputError):
    """An error whose cause lies in the formula, and not in the data."""
