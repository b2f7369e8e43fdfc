"""Read one factor of a formula, such as `I(age^2)`, into a syntax tree whose variables are columns.

R's operators `^`, `!`, `%in%`, `%%` and `%/%` are accepted beside Python's, and precedence follows R. Thus `&` and `|`
bind less tightly than a comparison, so that `a > 0 & b > 0` needs no brackets, and the operators with a `%` bind more
tightly than a product.
"""

import ast
import copy
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce

import pandas as pd

from probitbench.files.columns import Use
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.functions import CATEGORY_MAKERS, NAMES, R_CONSTANTS, RESERVED, unknown_function
from probitbench.formula.syntax.names import Header, Placeholders, backticked

_R_TO_PYTHON = (
    (r"\^", "**"),
    (r"&&?", " and "),
    (r"\|\|?", " or "),
    (r"!(?!=)", " not "),
    (r"%in%", " @ _r_in_ @ "),
    (r"%/%", " @ _r_quotient_ @ "),
    (r"%%", " @ _r_remainder_ @ "),
    (r"\b(as|is)\.(\w+)\(", r"\1_\2("),  # `as` and `is` are keywords in Python
)
# Python has no operator that binds as these do, so each is parsed as `left @ marker @ right`, and then rebuilt.
_R_OPERATORS: dict[str, Callable[[ast.expr, ast.expr], ast.expr]] = {
    "_r_in_": lambda left, right: ast.Compare(left, [ast.In()], [right]),
    "_r_quotient_": lambda left, right: ast.BinOp(left, ast.FloorDiv(), right),
    "_r_remainder_": lambda left, right: ast.BinOp(left, ast.Mod(), right),
}
_UNSUPPORTED = (ast.Lambda, ast.comprehension, ast.NamedExpr, ast.Starred, ast.IfExp, ast.Yield, ast.Await)


@dataclass(frozen=True)
class Variable:
    """One appearance of a column in a formula. In a syntax tree, it is stored as the value of a constant."""

    column: str
    use: Use
    written: str = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Expression:
    """The syntax tree of a factor, an offset or a response, with its label."""

    label: str  # the name that it has in coefficients and messages
    tree: ast.expr
    arguments: tuple[str, ...] = ()  # the labels of the arguments, if the expression is a call

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        constants = (getattr(node, "value", None) for node in ast.walk(self.tree))
        return tuple(value for value in constants if isinstance(value, Variable))

    @cached_property
    def columns(self) -> frozenset[str]:
        return frozenset(variable.column for variable in self.variables)

    @property
    def is_column(self) -> bool:
        return isinstance(self.tree, ast.Constant) and bool(self.variables)

    @property
    def is_quotient(self) -> bool:
        """Whether the expression as a whole divides by data, as dead / n does and x / 2 does not."""
        match self.tree:
            case ast.BinOp(op=ast.Div(), right=divisor):
                return bool(Expression(self.label, divisor).variables)
        return False

    def calls(self, *functions: str) -> bool:
        """Return whether the expression as a whole is a call of one of these functions."""
        return function_of(self.tree) in functions

    def parts(self) -> Iterator["Expression"]:
        """Yield the operations, calls and columns directly inside this expression, each labelled as a term."""
        pending = list(ast.iter_child_nodes(self.tree))
        while pending:
            node = pending.pop(0)
            if isinstance(node, ast.Compare | ast.BinOp | ast.UnaryOp | ast.Call | ast.Constant):
                text = _label(_AsWritten().visit(copy.deepcopy(node)))
                yield Expression(text if isinstance(node, ast.Call | ast.Constant) else f"I({text})", node)
            else:
                pending += ast.iter_child_nodes(node)


def column_expression(written: str, header: Header, use: Use = Use.TERM) -> Expression:
    """Return the expression for a name that stands alone. It is a column, even if a function has the same name."""
    return Expression(written, _leaf(Variable(header.find(written), use, written)))


def read_expression(text: str, placeholders: Placeholders, header: Header) -> Expression:
    """Parse `text`, which may hold placeholders, and find its variables in `header`."""
    source = text
    for in_r, in_python in _R_TO_PYTHON:
        source = re.sub(in_r, in_python, source)
    try:
        tree = _Restore(placeholders).visit(ast.parse(source.strip(), mode="eval").body)
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", error)
        raise FormulaError(
            f"Cannot read the term {placeholders.restore(text)}: {cause}. Check its brackets and operators, and put a "
            "column's name in `backticks` if it holds any."
        ) from None
    label = _label(tree)
    if any(isinstance(node, _UNSUPPORTED) for node in ast.walk(tree)):
        raise FormulaError(f"The term {label} holds a loop, a lambda or the like. Use ifelse(), or add it as a column.")
    quoted = {backticked(name): name for name in placeholders.names.values()}
    arguments = tuple(map(ast.unparse, tree.args)) if isinstance(tree, ast.Call) else ()
    return Expression(label, _Resolve(header, quoted).resolve(tree, Use.TERM), arguments)


def _label(tree: ast.expr) -> str:
    return re.sub(r"\bas_(?=\w+\()", "as.", ast.unparse(tree))


class _AsWritten(ast.NodeTransformer):
    """Turn each `Variable` back into the name that the formula gave it."""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        value: object = node.value
        return ast.Name(backticked(value.written), ast.Load()) if isinstance(value, Variable) else node


class _Restore(ast.NodeTransformer):
    """Put back what the placeholders replaced, and write logic with the operators that work on whole columns."""

    def __init__(self, placeholders: Placeholders) -> None:
        self.placeholders = placeholders

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self.placeholders.strings:
            return ast.Constant(ast.literal_eval(self.placeholders.strings[node.id]))
        if node.id in self.placeholders.names:
            return ast.Name(backticked(self.placeholders.names[node.id]), ast.Load())
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        operands: list[ast.expr] = [self.visit(value) for value in node.values]
        return reduce(lambda left, right: ast.BinOp(left, operator, right), operands)

    def visit_Not(self, node: ast.Not) -> ast.Invert:
        return ast.Invert()

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        match node.left:
            case ast.BinOp(left=left, op=ast.MatMult(), right=ast.Name(id=marker)) if marker in _R_OPERATORS:
                is_bracketed = left.col_offset > node.left.col_offset
                left, right = self.visit(left), self.visit(node.right)
                if not is_bracketed and isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div):
                    return ast.BinOp(left.left, left.op, _R_OPERATORS[marker](left.right, right))
                return _R_OPERATORS[marker](left, right)
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and _is_condition(node.left) and _is_condition(node.right):
            node.op = ast.BitXor()  # nobody raises one condition to the power of another
        return node


def _is_condition(node: ast.expr) -> bool:
    operator = getattr(node, "op", None)
    return isinstance(node, ast.Compare) or isinstance(operator, ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert)


class _Resolve(ast.NodeTransformer):
    """Replace each name of a column by a `Variable`, whose use follows from its position in the expression."""

    def __init__(self, header: Header, quoted: dict[str, str]) -> None:
        self.header = header
        self.quoted = quoted

    def resolve(self, node: ast.expr, use: Use) -> ast.expr:
        if not isinstance(node, ast.Name):
            resolved: ast.expr = self.visit(node)
            return resolved
        if node.id in RESERVED and node.id not in self.quoted:
            return node
        written = self.quoted.get(node.id, node.id)
        if written in R_CONSTANTS and not self.header.has(written):
            return ast.Constant(R_CONSTANTS[written])
        return _leaf(Variable(self.header.find(written), use, written))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.resolve(node, Use.NUMBER)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        owner = node.value
        if isinstance(owner, ast.Name) and owner.id not in RESERVED and not hasattr(pd.Series, node.attr):
            return _leaf(Variable(self.header.find(ast.unparse(node)), Use.NUMBER, ast.unparse(node)))  # a dotted name
        return ast.Attribute(self.resolve(owner, Use.OBJECT), node.attr, ast.Load())

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [node.left, *node.comparators]
        if any(isinstance(getattr(part, "value", None), str) for side in sides for part in _listed(side)):
            use = Use.LABEL
        elif isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn):
            use = Use.CODE
        else:
            use = Use.NUMBER
        left, *others = (self.resolve(side, use) for side in sides)
        return ast.Compare(left, node.ops, others)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        match node:
            case ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr="isin"), args=[left, right], keywords=[]):
                return self.visit_Compare(ast.Compare(left, [ast.In()], [right]))
            case ast.Call(func=ast.Attribute(value=left, attr="isin"), args=[right], keywords=[]):
                return self.visit_Compare(ast.Compare(left, [ast.In()], [right]))
        name = function_of(node)
        if name is not None and name not in NAMES:
            raise unknown_function(name)
        function = node.func if name else self.visit(node.func)
        first_use = Use.CATEGORY if name in CATEGORY_MAKERS else Use.NUMBER
        arguments = [self.resolve(each, Use.NUMBER if place else first_use) for place, each in enumerate(node.args)]
        return ast.Call(function, arguments, [self.visit(keyword) for keyword in node.keywords])


def _listed(node: ast.expr) -> list[ast.expr]:
    """Return the members of a list that is written as in Python or R. Anything else counts as a list of one."""
    if isinstance(node, ast.List | ast.Tuple | ast.Set):
        return node.elts
    if isinstance(node, ast.Call) and function_of(node) == "c":
        return node.args
    return [node]


def function_of(node: ast.expr) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def _leaf(variable: Variable) -> ast.expr:
    return ast.Constant(variable)  # type: ignore[arg-type]
