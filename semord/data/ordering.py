"""The order of a column's answers: from its numbers, its dtype or ``categories=``, and never from the alphabet."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from semord.data.answers import is_number, locate, loose, quote, quoted
from semord.data.columns import Column, as_numbers, observed_answers, relabel, require_finite, with_levels
from semord.data.options import ByItem
from semord.errors import DataError, Note

# Of two answers, the one that people expect to be coded 0, where the alphabet might say otherwise.
_LOW_WORDS = frozenset({"no", "nein", "nee", "nej", "disagree", "incorrect", "wrong", "low", "never", "none"})


def put_in_order(column: Column, categories: ByItem, na_values: Sequence[Hashable], *, predictor: bool) -> Column:
    """Return the column as finite numbers, or with levels from lowest to highest."""
    require_finite(column)
    given = categories[column.name]
    if given and na_values:  # A listed answer that means missing is no point on the scale.
        given = tuple(answer for answer, at in zip(given, locate(given, na_values), strict=True) if at < 0)
    if given and (column.name in categories.own or _shared_list_applies(column, given, predictor)):
        return _in_given_order(column, given)
    if column.order == "dtype" and all(map(is_number, column.levels or ())):
        require_numbers(column)
    if column.levels is None or column.order == "dtype":
        return column
    answers = observed_answers(column)
    if any(is_number(answer) for answer in answers):
        numbers = require_numbers(column)
        if predictor and column.categorical and len(answers) > 2:
            text = (
                f"The predictor {column.name} is an unordered categorical, but its values were used as numbers. "
                f"If they only name groups, {_dummies(column.name)}"
            )
            return replace(numbers, notes=(*numbers.notes, Note(text, warn=True)))
        return numbers
    if len(answers) > 2:
        raise DataError(_no_order(column, answers, predictor, bool(given)))
    answers.sort(key=lambda answer: (loose(answer) not in _LOW_WORDS, str(answer).casefold(), str(answer)))
    return relabel(column, column.levels, answers)


def require_numbers(column: Column) -> Column:
    """Return the column as finite numbers; a word in it is an error that quotes it."""
    if column.levels is not None:
        answers = observed_answers(column)
        if words := [answer for answer in answers if not is_number(answer)]:
            raise DataError(_stray_words(column, words))
        scores = [answer if is_number(answer) else np.nan for answer in column.levels]
        column = as_numbers(column, scores)
        if answers and all(isinstance(answer, bool) for answer in answers):
            column = replace(column, data=column.data == 1)
    require_finite(column)
    return column


def _shared_list_applies(column: Column, given: Sequence[Hashable], predictor: bool) -> bool:
    """One list for all items is meant for the columns whose answers are mostly in it."""
    if (predictor and column.levels is None) or (column.levels is None and not any(map(is_number, given))):
        return False
    answers = observed_answers(column)
    numeric = all(map(is_number, answers))
    if numeric and (predictor or len(answers) > 2 * len(given)):
        return False
    hits = sum(position >= 0 for position in locate(answers, given))
    return 2 * hits > len(answers)


def _in_given_order(column: Column, given: Sequence[Hashable]) -> Column:
    column = replace(with_levels(column), order="option")
    answers = column.levels or ()
    positions = locate(answers, given)
    if unlisted := [answer for answer, position in zip(answers, positions, strict=True) if position < 0]:
        raise DataError(
            f"{column.name} has {quoted(unlisted)} (first in {column.row_of(unlisted[0])}), which categories= does not "
            f"list: it has {quoted(given)}. Add what is an answer, and put what means missing in "
            f"na_values=[{quote(unlisted[0])}]. Items with different answers need a dict, categories={{name: [...]}}."
        )
    return relabel(column, [given[position] for position in positions], given)


def _stray_words(column: Column, words: Sequence[Hashable]) -> str:
    first = words[0]
    text = f"{column.name} should hold numbers, but {column.row_of(first)} has {quote(first)}"
    text += f", and other rows have {quoted(words[1:], 5)}." if words[1:] else "."
    if first == column.name:
        return f"{text} That row repeats the column names: drop it."
    if isinstance(first, str) and re.fullmatch(r"[-+]?\d{1,3}([,.'\s]\d{3})+([.,]\d+)?", first):
        return f"{text} These have thousands separators: read the file with thousands= and decimal=."
    text += f" Correct it, or if it means missing, pass na_values=[{quote(first)}]."
    assert column.levels is not None
    if column.categorical:
        return f"{text} {_LABELS} Or list every answer in categories=, from lowest to highest."
    top = [column.levels.index(word) for word in words]
    if not np.isin(column.data[2:], top).any():
        return f"{text} If the file has extra header rows, as survey exports do, read it with skiprows=[1] or [1, 2]."
    return f"{text} If it is an answer, list every answer in categories=, from lowest to highest."


_LABELS = "If these are SPSS value labels, pandas.read_spss(path, convert_categoricals=False) keeps the numbers."


def _no_order(column: Column, answers: Sequence[Hashable], predictor: bool, other_list: bool) -> str:
    name = column.name
    option = f"categories={{{name!r}: [lowest, ..., highest]}}"
    text = f"{name} has {len(answers)} text answers with no order: {quoted(answers)}."
    if all(isinstance(answer, str) and sum(map(str.isdigit, answer)) * 2 >= len(answer) for answer in answers):
        text += " If they are numbers, remove units and thousands separators from them."
    if predictor:
        return f"The predictor {text} To compare them, {_dummies(name)} To score them 1, 2, 3, ..., pass {option}."
    if other_list:
        return f"{text} The list in categories= does not match them. Give each item its own, as in {option}."
    text += f" List them in order with categories=[lowest, ..., highest] for all items, or {option}."
    return f"{text} {_LABELS}" if column.categorical else text


def _dummies(name: str) -> str:
    return (
        f"make dummy variables with pandas.get_dummies(data, columns=[{name!r}], drop_first=True) and use those in the "
        "model."
    )
