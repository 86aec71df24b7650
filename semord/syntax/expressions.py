"""Arithmetic in definitions, constraints and modifiers."""

import math
import operator
from collections.abc import Callable

from semord import limits
from semord.errors import suggestion
from semord.syntax.source import Mistake, shown
from semord.syntax.statements import FUNCTIONS, Call, Expression, Name, Number
from semord.syntax.tree import Node, too_deep

NOT_FINITE = ("Inf", "NaN")

# The remaining FUNCTIONS have the same name in the math module.
_ARITHMETIC: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "/": operator.truediv,
    "^": math.pow,
    "neg": operator.neg,
    "abs": abs,
    "pnorm": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "plogis": lambda x: math.exp(min(x, 0)) / (1 + math.exp(-abs(x))),
}


def expression(node: Node) -> Expression:
    """The expression that a node spells; each part of it that holds no label is finite."""
    result = _convert(node, 0)
    _value(result, node.start)
    return result


def constant(node: Node) -> float | None:
    """The value of arithmetic on numbers, or None if it holds a name."""
    return _value(_convert(node, 0), node.start)


def _convert(node: Node, depth: int) -> Expression:
    if depth > limits.MAX_EXPRESSION_DEPTH:
        raise too_deep(node.start)
    if node.kind == "NUMBER":
        return Number(float(node.text))
    if node.kind == "NAME" and node.text in NOT_FINITE:
        raise Mistake(node.start, f"Expected a finite number or a label, but found {node.text}.")
    if node.is_name:
        return Name(node.text)
    if node.kind == "STRING":
        raise Mistake(node.start, "Expected a label without quotes, or between backticks if it has unusual characters.")
    if node.kind == "sum":
        terms = (
            Call("neg", (_convert(child, depth + 2),)) if sign == "-" else _convert(child, depth + 1)
            for sign, child in zip(("+", *node.links), node.children, strict=True)
        )
        return Call("+", tuple(terms))
    if node.kind == "product":
        return _quotient(node, depth)
    if node.kind == "call":
        _check_function(node)
    function = {"neg": "neg", "power": "^", "call": node.text}[node.kind]
    return Call(function, tuple(_convert(child, depth + 1) for child in node.children))


def _quotient(node: Node, depth: int) -> Expression:
    """Read a/b*c/d as (a*c)/(b*d), which stays shallow however long it is."""
    above = [node.children[0]]
    below: list[Node] = []
    for link, child in zip(node.links, node.children[1:], strict=True):
        if link == "?":
            raise Mistake(link.start_pos or 0, "Expected +, -, *, / or ^. A '?' only sets a parameter's start value.")
        (below if link == "/" else above).append(child)
    if not below:
        return _product(above, depth)
    return Call("/", (_product(above, depth + 1), _product(below, depth + 1)))


def _product(factors: list[Node], depth: int) -> Expression:
    if len(factors) == 1:
        return _convert(factors[0], depth)
    return Call("*", tuple(_convert(factor, depth + 1) for factor in factors))


def _check_function(node: Node) -> None:
    if node.text not in FUNCTIONS:
        raise Mistake(
            node.start,
            f"The function {shown(node.text)} is not supported.{suggestion(node.text, FUNCTIONS)} "
            f"Expected one of: {', '.join(FUNCTIONS)}.",
        )
    if len(node.children) != 1:
        raise Mistake(node.children[1].start, f"Expected ')': {node.text}() takes one argument.")


def _value(part: Expression, offset: int) -> float | None:
    if not isinstance(part, Call):
        return part.value if isinstance(part, Number) else None
    arguments = [_value(argument, offset) for argument in part.arguments]
    if part.function == "/" and arguments[1] == 0:
        raise Mistake(offset, "This divides by zero. Expected a finite number.")
    if None in arguments:
        return None
    try:
        value = (_ARITHMETIC.get(part.function) or getattr(math, part.function))(*arguments)
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise Mistake(offset, "Expected a finite number, but this arithmetic gives an infinite or undefined one.")
    return value
