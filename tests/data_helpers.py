"""Shared by the tests of raw data."""

import pytest

from semord import datasets
from semord.data import read_frame
from semord.errors import DataError

ITEMS = ["anx1", "anx2", "anx3"]
WORDS = ["never", "rarely", "sometimes", "often", "always"]
CLEAN = datasets.simulated_likert()
CODES = CLEAN[ITEMS].to_numpy() - 1


def read(data, predictors=(), **options):
    return read_frame(data, ITEMS, predictors, **{"detect_ordinal": True, **options})


def codes(sample):
    return sample.groups[0].codes


def said(sample, warn=False):
    return "\n".join(note.text for note in sample.notes if note.warn == warn)


def error(data, *args, kind=DataError, **options):
    with pytest.raises(kind) as caught:
        read(data, *args, **options)
    return str(caught.value)


def worded(column, words=WORDS):
    return column.map(dict(enumerate(words, 1)))


def with_cell(data, name, rows, value):
    column = data[name].astype(float if isinstance(value, int | float) else object)
    column.loc[rows] = value
    return data.assign(**{name: column})
