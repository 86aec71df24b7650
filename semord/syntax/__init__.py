"""Model text to statements with source positions."""

from semord.syntax.parser import parse
from semord.syntax.statements import (
    FUNCTIONS,
    Call,
    Constraint,
    Definition,
    Expression,
    Modifier,
    Name,
    Number,
    Operator,
    Position,
    Relation,
    Statements,
    names_in,
)

__all__ = [
    "FUNCTIONS",
    "Call",
    "Constraint",
    "Definition",
    "Expression",
    "Modifier",
    "Name",
    "Number",
    "Operator",
    "Position",
    "Relation",
    "Statements",
    "names_in",
    "parse",
]
