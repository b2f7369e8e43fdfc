"""Split a formula into its response, its terms and its offsets.

formulaic's tokeniser finds the factors. Each is read by `expressions`, and gets a stand-in name that is the same for
all its spellings. formulaic's parser then does the algebra of terms on those names.
"""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Operator, OrderedSet, Term, Token

from probitbench import limits
from probitbench.files.columns import Use
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.expressions import Expression, column_expression, read_expression
from probitbench.formula.syntax.spelling import Header, Hidden, hide, shown

# What R and pandas call the row names that they write into a file.
_ROW_NAMES = re.compile(r"|unnamed: \d+|rownames|row\.names|\.\.\.1", re.IGNORECASE)
_STAND_IN = re.compile(r"_factor_\d+_")
_COUNTS = "For counts, write cbind(successes, failures), as in 'cbind(dead, n - dead) ~ dose'."
# formulaic binds %in% as loosely as * (200). R puts it between that and : (300).
_WITHIN_PRECEDENCE = 250
_RANDOM_EFFECTS = "Random effects are not supported. For a fixed effect of each group g, write C(g)."

Terms: TypeAlias = OrderedSet[Term]


@dataclass(frozen=True, eq=False)
class ModelFormula:
    response: Expression
    terms: tuple[Term, ...]  # formulaic's, main effects first; their factors are literals or keys of `factors`
    factors: dict[str, Expression]
    offsets: tuple[Expression, ...]
    notes: tuple[str, ...]

    @property
    def predictors(self) -> list[Expression]:
        return [*self.factors.values(), *self.offsets]


def parse_formula(formula: str, header: Header, not_in_dot: Collection[str] = ()) -> ModelFormula:
    """`.` stands for every column but the response's, the row names and those in `not_in_dot`."""
    text, hidden = hide(formula, header)
    text = re.sub(r"(?<=\w) \(", "(", text)  # R allows `log (x)`
    try:
        left, right = _sides(text, formula)
        response = _read_response(left, hidden, header)
        reader = _RightSide(header, hidden, {*not_in_dot, *(variable.column for variable in response.variables)})
        return reader.read(right, response)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        cause = hidden.restore(str(error).partition("\n")[0])
        raise FormulaError(
            f"Cannot read the formula {formula!r}: {cause} Put arithmetic inside I(), and odd names in `backticks`."
        ) from None


def with_labels(text: str, factors: dict[str, Expression]) -> str:
    """`text` with each stand-in replaced by its factor's label."""
    return _STAND_IN.sub(lambda match: factors[match[0]].label if match[0] in factors else match[0], text)


def _sides(text: str, formula: str) -> tuple[str, str]:
    tildes = [token for token in tokenize(text) if token.kind is Token.Kind.OPERATOR and "~" in token.token]
    if len(tildes) == 1:
        place = text.index("~", tildes[0].source_start)
        if text[:place].strip() and text[place + 1 :].strip():
            return text[:place], text[place + 1 :]
    raise FormulaError(f"The formula {formula!r} must have one response, a ~ and its terms, as in 'y ~ a + b'.")


def _read_response(text: str, hidden: Hidden, header: Header) -> Expression:
    """As in R, the left side is an expression, so that `count > 0` and `dead / n` need no I()."""
    tokens = [token for token in tokenize(text) if token.kind is not Token.Kind.CONTEXT]
    if len(tokens) == 1 and tokens[0].kind is Token.Kind.NAME:
        return column_expression(hidden.names.get(tokens[0].token, tokens[0].token), header, Use.RESPONSE)
    if len(tokens) == 1:
        return read_expression(tokens[0].token, hidden, header)
    signs = {token.token for token in tokens if token.kind is Token.Kind.OPERATOR}
    is_condition = any(re.search("[<>=]|in", sign) for sign in signs)
    if is_condition or not signs & {"+", "|", ","}:
        return read_expression(text, hidden, header)
    if "/" in signs and not signs & {"|", ","}:
        response = read_expression(text, hidden, header)
        if response.is_quotient:  # such as dead / (dead + alive)
            return response
    raise FormulaError(f"A formula must have one response, not {hidden.restore(text).strip()}. {_COUNTS}")


@dataclass
class _RightSide:
    header: Header
    hidden: Hidden
    not_in_dot: set[str]
    factors: dict[str, Expression] = field(default_factory=dict)  # by stand-in
    stand_ins: dict[str, str] = field(default_factory=dict)  # by the expression's key
    dot: list[str] = field(default_factory=list)  # the stand-ins that `.` means
    notes: list[str] = field(default_factory=list)

    def read(self, text: str, response: Expression) -> ModelFormula:
        rewritten = " ".join(self._rewritten(token) for token in tokenize(text))
        algebra = _Algebra()
        parser = DefaultFormulaParser(operator_resolver=algebra)
        try:
            parsed = parser.get_terms(rewritten, context={"__formulaic_variables_available__": self.dot})
        except FormulaicError as error:
            raise FormulaicError(with_labels(str(error), self.factors)) from None
        except (AttributeError, TypeError):  # as formulaic fails on `[a)` and `(1 - 1) / a`
            raise FormulaicError("Its brackets do not match, or hold no term.") from None
        terms, offsets = self._without_offsets(sorted(parsed.root, key=lambda term: term.degree))
        if not terms:
            raise FormulaError("The formula has no terms. For an intercept alone, write 'y ~ 1'.")
        used = dict.fromkeys(factor.expr for term in terms for factor in term.factors)
        factors = {name: self.factors[name] for name in used if name in self.factors}
        notes = [*self.notes, *(with_labels(note, self.factors) for note in algebra.notes)]
        notes += self._offsets_in_dot(offsets, factors)
        return ModelFormula(response, tuple(terms), factors, tuple(offsets), tuple(dict.fromkeys(notes)))

    def _rewritten(self, token: Token) -> str:
        if token.kind is Token.Kind.PYTHON:
            return self._stand_in(read_expression(token.token, self.hidden, self.header))
        if token.token in self.hidden.strings:
            literal = self.hidden.strings[token.token]
            raise FormulaError(f"{literal} is text, not a term. A column's name goes in `backticks`.")
        if token.kind is Token.Kind.NAME:
            return self._stand_in(column_expression(self.hidden.names.get(token.token, token.token), self.header))
        if token.token == ".":
            self._expand_dot()
        elif token.token == "in":
            return "%in%"
        elif "|" in token.token:
            raise FormulaError(f"A formula must have one response and one list of terms, with no |. {_RANDOM_EFFECTS}")
        elif token.kind is Token.Kind.OPERATOR and set(token.token) & set("<>=!&"):
            raise FormulaError(f"A condition, with its {token.token}, goes inside I(), as in I(x > 0).")
        return token.token

    def _stand_in(self, expression: Expression) -> str:
        name = self.stand_ins.setdefault(expression.key, f"_factor_{len(self.stand_ins)}_")
        self.factors.setdefault(name, expression)
        return name

    def _expand_dot(self) -> None:
        columns = [name for name in self.header.names if name not in self.not_in_dot]
        self.dot = [
            self._stand_in(column_expression(name, self.header)) for name in columns if not _ROW_NAMES.fullmatch(name)
        ]
        self.notes += [
            f"The column {name!r} was taken for row names, and is not in `.`. To fit it, add + {shown(name)}."
            for name in columns
            if name and _ROW_NAMES.fullmatch(name)
        ]

    def _without_offsets(self, terms: list[Term]) -> tuple[list[Term], list[Expression]]:
        offsets = {name: factor for name, factor in self.factors.items() if factor.calls("offset")}
        kept = []
        added = set()
        for term in terms:
            names = [factor.expr for factor in term.factors]
            if offsets.keys().isdisjoint(names):
                kept.append(term)
            elif len(names) == 1:
                added.add(names[0])
            else:
                raise FormulaError("An offset cannot interact. Add it as a term of its own, as in + offset(a * b).")
        if len(added) < len(offsets):
            raise FormulaError("An offset can only be added. To subtract z, write + offset(-z).")
        return kept, list(offsets.values())

    def _offsets_in_dot(self, offsets: list[Expression], factors: dict[str, Expression]) -> list[str]:
        through_dot = {factors[name].variables[0].column for name in self.dot if name in factors}
        return [
            f"As in R, `.` gives {variable.column!r} a coefficient, though it is in {offset.label}. "
            f"For the offset alone, add - {shown(variable.column)}."
            for offset in offsets
            for variable in offset.variables
            if variable.column in through_dot
        ]


class _Algebra(DefaultOperatorResolver):
    """formulaic's operators on terms. These stop at the limit on columns, and note what has no effect."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []

    @property
    def operators(self) -> list[Operator]:
        own: dict[str, Callable[[Terms, Terms], Any]] = {
            "-": self._minus,
            ":": self._interact,
            "*": lambda left, right: left | right | self._interact(left, right),
            "in": _within,
            "**": self._power,
            "^": self._power,
        }
        return [
            Operator(
                usual.symbol,
                arity=2,
                precedence=_WITHIN_PRECEDENCE if usual.symbol == "in" else usual.precedence,
                associativity=usual.associativity,
                to_terms=own[usual.symbol],
            )
            if usual.symbol in own and usual.arity == 2
            else usual
            for usual in super().operators
        ]

    def _minus(self, left: Terms, right: Terms) -> Any:
        if left.isdisjoint(right) and all(term.degree for term in right):
            removed = " - ".join(map(str, right))
            self.notes.append(f"In the formula, - {removed} removes no term. A difference is written I(a - b).")
        return left - right

    def _interact(self, left: Terms, right: Terms) -> Terms:
        if len(left) == 1 and left == right:
            self._note_no_power(left, 2)
        return _products(left, right)

    def _power(self, base: Terms, exponent: Terms) -> Terms:
        written = "+".join(map(str, exponent))
        if not (written.isdecimal() and int(written) > 0):
            raise FormulaError("Outside I(), ^ takes the order of interactions, such as (a + b)^2. Write I(x^0.5).")
        if len(base) == 1:
            self._note_no_power(base, int(written))
        order = min(int(written), len(base))
        main_effects = sum(term.degree == 1 for term in base)
        for size in range(1, order + 1):
            _check_count(math.comb(main_effects, size))
        terms = base
        for _ in range(order - 1):
            terms = _products(terms, base)
        return terms

    def _note_no_power(self, terms: Terms, exponent: int) -> None:
        (term,) = terms
        self.notes.append(
            f"As in R, {term} crossed with itself is just {term}. For its power, write I({term}^{exponent})."
        )


def _within(nested: Terms, outer: Terms) -> Terms:
    """R's `x %in% g` is g:x alone, where formulaic's would add g."""
    return _products([reduce(operator.mul, outer)], nested)


def _products(left: Iterable[Term], right: Collection[Term]) -> Terms:
    products: dict[Term, None] = {}
    for term in left:
        products.update(dict.fromkeys(term * other for other in right))
        _check_count(len(products))
    return OrderedSet(products)


def _check_count(terms: int) -> None:
    if terms > limits.COEFFICIENTS:
        raise FormulaError(
            f"The formula's interactions pass the limit of {limits.COEFFICIENTS:,} columns. "
            "Use fewer variables, or a lower order."
        )
