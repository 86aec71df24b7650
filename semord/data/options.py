"""The options that describe the data, checked against its columns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from semord.data.answers import parse, quoted, tidy
from semord.data.table import require_columns
from semord.errors import DataError, SemordError

Answers = tuple[Hashable, ...]


@dataclass(frozen=True)
class ByItem:
    """An option given as one list for all items, or as a dict by item."""

    shared: Answers
    own: Mapping[str, Answers]

    def __getitem__(self, name: str) -> Answers:
        return self.own.get(name, self.shared)


def read_ordered(ordered: Any, outcomes: Sequence[str], columns: Sequence[str]) -> frozenset[str]:
    """The names that ``ordered=`` declares ordinal."""
    if ordered is None or isinstance(ordered, bool | np.bool_):
        return frozenset(outcomes if ordered else ())
    if isinstance(ordered, Mapping) or not (isinstance(ordered, str) or pd.api.types.is_list_like(ordered)):
        raise SemordError(
            "ordered= takes True, False or a list of column names. Give the order of answers in categories=."
        )
    if isinstance(ordered, str) and ordered not in columns:
        if ordered.lower() in ("true", "false", "all"):
            raise SemordError(f"Write ordered={ordered.lower() != 'false'}, without quotes, not {ordered!r}.")
        if len(parts := ordered.replace(",", " ").split()) > 1 and set(parts) <= set(columns):
            raise SemordError(f"ordered= takes several names as a list: ordered={parts}.")
    names = [ordered] if isinstance(ordered, str) else [str(name) for name in ordered]
    require_columns(names, columns, "ordered=")
    return frozenset(names)


def read_na_values(na_values: Any, columns: Sequence[str]) -> ByItem:
    def read(value: Any) -> Answers:
        cells = _cells("na_values", value if pd.api.types.is_list_like(value) else [value])
        return tuple(parse(cell) for cell in cells if not pd.isna(cell))

    return _by_item("na_values", na_values, columns, read)


def read_categories(categories: Any, columns: Sequence[str]) -> ByItem:
    def read(value: Any) -> Answers:
        answers = tuple(
            parse(cell) for cell in read_sequence("categories", value, "the answers from lowest to highest")
        )
        if len(answers) < 2 or len(set(answers)) < len(answers):
            raise DataError(f"categories= must list at least two answers, each once; it has [{quoted(answers)}].")
        return answers

    return _by_item("categories", categories, columns, read)


def read_sequence(option: str, value: Any, content: str) -> Answers:
    """The cells of an option whose order matters."""
    if isinstance(value, Mapping) or not pd.api.types.is_list_like(value, allow_sets=False):
        raise SemordError(f"{option}= takes a list of {content}, not a {type(value).__name__}.")
    cells = _cells(option, value)
    if any(pd.isna(cell) for cell in cells):
        raise SemordError(f"{option}= lists a missing value. Give only {content}.")
    return tuple(cells)


def _cells(option: str, value: Any) -> list[Any]:
    cells = list(value)
    if any(pd.api.types.is_list_like(cell) for cell in cells):
        raise SemordError(f"{option}= takes a flat list of values, not a list of lists.")
    return [tidy(cell) for cell in cells]


def _by_item(option: str, value: Any, columns: Sequence[str], read: Any) -> ByItem:
    if value is None:
        return ByItem((), {})
    if not isinstance(value, Mapping):
        return ByItem(read(value), {})
    require_columns(value, columns, f"{option}=")
    return ByItem((), {str(name): read(entry) for name, entry in value.items()})
