"""Split a formula into its response, its terms and its offsets.

formulaic's tokeniser finds the factors. Each is read by `expressions`, and gets an identifier such as `_factor_0_`,
which is the same however the factor is written. formulaic's parser then combines those identifiers into terms.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, TypeAlias

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Operator, OrderedSet, Term, Token

from probitbench import limits
from probitbench.files.columns import Use
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.expressions import Expression, column_expression, read_expression
from probitbench.formula.syntax.formulaic_internals import dot_context
from probitbench.formula.syntax.names import Header, Placeholders, backticked, with_placeholders

# These are the headings that R and pandas give to the row names that they write into a file.
_ROW_NAMES = re.compile(r"|unnamed: \d+|rownames|row\.names|\.\.\.1", re.IGNORECASE)
_FACTOR_ID = re.compile(r"_factor_\d+_")
_COUNTS = "For counts, write cbind(successes, failures), as in 'cbind(dead, n - dead) ~ dose'."
# formulaic binds %in% as loosely as * (200). R puts it between that and : (300).
_WITHIN_PRECEDENCE = 250
_RANDOM_EFFECTS = "Random effects are not supported. For a fixed effect of each group g, write C(g)."

Terms: TypeAlias = OrderedSet[Term]


@dataclass(frozen=True, eq=False)
class ModelFormula:
    """A parsed formula: its response, its terms, the factors of those terms, and its offsets."""

    response: Expression
    terms: tuple[Term, ...]  # main effects come first; each factor of a term is a literal or a key of `factors`
    factors: dict[str, Expression]
    offsets: tuple[Expression, ...]
    notes: tuple[str, ...]

    @property
    def predictors(self) -> list[Expression]:
        return [*self.factors.values(), *self.offsets]

    @cached_property
    def written(self) -> dict[str, str]:
        """The columns that a prediction needs, each with its name as the formula first writes it."""
        names: dict[str, str] = {}
        for expression in self.predictors:
            for variable in expression.variables:
                names.setdefault(variable.column, variable.written)
        return names

    @cached_property
    def factors_of(self) -> dict[str, list[str]]:
        """The identifiers of the factors in which each column appears."""
        found: dict[str, list[str]] = {}
        for name, factor in self.factors.items():
            for column in dict.fromkeys(variable.column for variable in factor.variables):
                found.setdefault(column, []).append(name)
        return found

    def terms_with(self, factors: Iterable[str]) -> list[Term]:
        """Return the terms that hold any of these factors, in the order of the design."""
        positions = {position for name in factors for position in self._terms_of[name]}
        return [self.terms[position] for position in sorted(positions)]

    @cached_property
    def _terms_of(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, term in enumerate(self.terms):
            for factor in term.factors:
                found.setdefault(factor.expr, []).append(position)
        return found


def parse_formula(formula: str, header: Header, not_in_dot: Collection[str] = ()) -> ModelFormula:
    """Parse a formula. In it, `.` means every column except the response, the row names and those in `not_in_dot`."""
    text, placeholders = with_placeholders(formula, header)
    text = re.sub(r"(?<=\w) \(", "(", text)  # R allows `log (x)`
    try:
        left, right = _sides(text, formula)
        response = _read_response(left, placeholders, header)
        reader = _RightSideReader(
            header, placeholders, {*not_in_dot, *(variable.column for variable in response.variables)}
        )
        return reader.read(right, response)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        cause = placeholders.restore(str(error).partition("\n")[0])
        raise FormulaError(
            f"Cannot read the formula {formula!r}: {cause} Put arithmetic inside I(), and unusual names in `backticks`."
        ) from None


def with_labels(text: str, factors: dict[str, Expression]) -> str:
    """Return `text` with each factor's identifier replaced by its label."""
    return _FACTOR_ID.sub(lambda match: factors[match[0]].label if match[0] in factors else match[0], text)


def _sides(text: str, formula: str) -> tuple[str, str]:
    tildes = [token for token in tokenize(text) if token.kind is Token.Kind.OPERATOR and "~" in token.token]
    if len(tildes) == 1:
        place = text.index("~", tildes[0].source_start)
        if text[:place].strip() and text[place + 1 :].strip():
            return text[:place], text[place + 1 :]
    raise FormulaError(f"The formula {formula!r} must have one response, a ~ and its terms, as in 'y ~ a + b'.")


def _read_response(text: str, placeholders: Placeholders, header: Header) -> Expression:
    """Read the left side. As in R it is an expression, so that `count > 0` and `dead / n` need no I()."""
    tokens = [token for token in tokenize(text) if token.kind is not Token.Kind.CONTEXT]
    if len(tokens) == 1 and tokens[0].kind is Token.Kind.NAME:
        return column_expression(placeholders.names.get(tokens[0].token, tokens[0].token), header, Use.RESPONSE)
    if len(tokens) == 1:
        return read_expression(tokens[0].token, placeholders, header)
    signs = {token.token for token in tokens if token.kind is Token.Kind.OPERATOR}
    is_condition = any(re.search("[<>=]|in", sign) for sign in signs)
    if is_condition or not signs & {"+", "|", ","}:
        return read_expression(text, placeholders, header)
    if "/" in signs and not signs & {"|", ","}:
        response = read_expression(text, placeholders, header)
        if response.is_quotient:  # such as dead / (dead + alive)
            return response
    raise FormulaError(f"A formula must have one response, not {placeholders.restore(text).strip()}. {_COUNTS}")


@dataclass
class _RightSideReader:
    header: Header
    placeholders: Placeholders
    not_in_dot: set[str]
    factors: dict[str, Expression] = field(default_factory=dict)  # by identifier
    ids: dict[str, str] = field(default_factory=dict)  # by syntax tree, however the factor was written
    dot: list[str] = field(default_factory=list)  # the identifiers that `.` stands for
    notes: list[str] = field(default_factory=list)

    def read(self, text: str, response: Expression) -> ModelFormula:
        rewritten = " ".join(self._rewritten(token) for token in tokenize(text))
        operators = _TermOperators()
        parser = DefaultFormulaParser(operator_resolver=operators)
        try:
            parsed = parser.get_terms(rewritten, context=dot_context(self.dot))
        except FormulaicError as error:
            raise FormulaicError(with_labels(str(error), self.factors)) from None
        except (AttributeError, TypeError):  # formulaic raises these for `[a)` and `(1 - 1) / a`
            raise FormulaicError("Its brackets do not match, or hold no term.") from None
        terms, offsets = self._without_offsets(sorted(parsed.root, key=lambda term: term.degree))
        if not terms:
            raise FormulaError("The formula has no terms. For an intercept alone, write 'y ~ 1'.")
        used = dict.fromkeys(factor.expr for term in terms for factor in term.factors)
        factors = {name: self.factors[name] for name in used if name in self.factors}
        notes = [*self.notes, *(with_labels(note, self.factors) for note in operators.notes)]
        notes += self._offsets_in_dot(offsets, factors)
        return ModelFormula(response, tuple(terms), factors, tuple(offsets), tuple(dict.fromkeys(notes)))

    def _rewritten(self, token: Token) -> str:
        if token.kind is Token.Kind.PYTHON:
            return self._id_of(read_expression(token.token, self.placeholders, self.header))
        if token.token in self.placeholders.strings:
            literal = self.placeholders.strings[token.token]
            raise FormulaError(f"{literal} is text, not a term. A column's name goes in `backticks`.")
        if token.kind is Token.Kind.NAME:
            return self._id_of(column_expression(self.placeholders.names.get(token.token, token.token), self.header))
        if token.token == ".":
            self._expand_dot()
        elif token.token == "in":
            return "%in%"
        elif "|" in token.token:
            raise FormulaError(f"A formula must have one response and one list of terms, with no |. {_RANDOM_EFFECTS}")
        elif token.kind is Token.Kind.OPERATOR and set(token.token) & set("<>=!&"):
            raise FormulaError(f"A condition, with its {token.token}, goes inside I(), as in I(x > 0).")
        return token.token

    def _id_of(self, expression: Expression) -> str:
        name = self.ids.setdefault(ast.dump(expression.tree), f"_factor_{len(self.ids)}_")
        self.factors.setdefault(name, expression)
        return name

    def _expand_dot(self) -> None:
        for name in (name for name in self.header.names if name not in self.not_in_dot):
            if not _ROW_NAMES.fullmatch(name):
                self.dot.append(self._id_of(column_expression(name, self.header)))
            elif name:
                remedy = f"To fit it, add + {backticked(name)}."
                self.notes.append(f"The column {name!r} was taken for row names, and is not in `.`. {remedy}")

    def _without_offsets(self, terms: list[Term]) -> tuple[list[Term], list[Expression]]:
        offsets = {name: factor for name, factor in self.factors.items() if factor.calls("offset")}
        offset_terms = [term for term in terms if any(factor.expr in offsets for factor in term.factors)]
        if any(len(term.factors) > 1 for term in offset_terms):
            raise FormulaError("An offset cannot interact. Add it as a term of its own, as in + offset(a * b).")
        if len(offset_terms) < len(offsets):
            raise FormulaError("An offset can only be added. To subtract z, write + offset(-z).")
        return [term for term in terms if term not in offset_terms], list(offsets.values())

    def _offsets_in_dot(self, offsets: list[Expression], factors: dict[str, Expression]) -> list[str]:
        through_dot = {factors[name].variables[0].column for name in self.dot if name in factors}
        return [
            f"As in R, `.` gives {variable.column!r} a coefficient, though it is in {offset.label}. "
            f"For the offset alone, add - {backticked(variable.column)}."
            for offset in offsets
            for variable in offset.variables
            if variable.column in through_dot
        ]


class _TermOperators(DefaultOperatorResolver):
    """The operators that combine terms. Unlike formulaic's, they limit the columns and note what has no effect."""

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
        operators = super().operators
        for position, usual in enumerate(operators):
            if usual.symbol in own and usual.arity == 2:
                precedence = _WITHIN_PRECEDENCE if usual.symbol == "in" else usual.precedence
                binding: dict[str, Any] = {"precedence": precedence, "associativity": usual.associativity}
                operators[position] = Operator(usual.symbol, arity=2, to_terms=own[usual.symbol], **binding)
        return operators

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
    """Return the terms of `x %in% g`. As in R that is g:x alone, whereas formulaic would add g."""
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
            f"The formula's interactions exceed the limit of {limits.COEFFICIENTS:,} columns. "
            "Use fewer variables, or a lower order."
        )
