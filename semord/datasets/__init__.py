"""Small example data sets. Each call returns a new DataFrame."""

from importlib import resources

import pandas as pd

__all__ = ["holzinger_swineford", "lsat6", "lsat7", "political_democracy", "simulated_likert"]


def lsat6() -> pd.DataFrame:
    """Section 6 of the Law School Admission Test: 1000 people's answers to ``Q1`` to ``Q5``, with 1 for correct.

    Expanded from the counts of answer patterns in Bock and Lieberman (1970), as distributed with R's psych package.
    The rows are sorted by pattern.
    """
    return _lsat("lsat6")


def lsat7() -> pd.DataFrame:
    """Section 7 of the Law School Admission Test: 1000 people's answers to ``Q1`` to ``Q5``, with 1 for correct.

    Expanded from the counts of answer patterns in Bock and Lieberman (1970), as distributed with R's psych package.
    The rows are sorted by pattern.
    """
    return _lsat("lsat7")


def holzinger_swineford() -> pd.DataFrame:
    """Nine mental tests of 301 pupils in two schools.

    ``x1`` to ``x3`` are visual, ``x4`` to ``x6`` textual and ``x7`` to ``x9`` speed tests. The other columns are
    ``id``, ``sex``, ``ageyr``, ``agemo``, ``school`` and ``grade``, which is missing once.

    From Holzinger and Swineford (1939), as distributed with R's lavaan package (``HolzingerSwineford1939``).
    """
    return _read("holzinger_swineford")


def political_democracy() -> pd.DataFrame:
    """Industrialization and political democracy in 75 developing countries.

    ``y1`` to ``y4`` rate democracy in 1960 and ``y5`` to ``y8`` in 1965; ``x1`` to ``x3`` measure
    industrialization in 1960.

    From Bollen (1989), as distributed with R's lavaan package (``PoliticalDemocracy``).
    """
    return _read("political_democracy")


def simulated_likert() -> pd.DataFrame:
    """Simulated answers of 400 people to twelve five-point items; no real person is behind them.

    ``anx1`` to ``anx4``, ``dep1`` to ``dep4`` and ``well1`` to ``well4`` measure three correlated factors. The
    ``dep`` items, ``anx4``, ``well1`` and ``well4`` are skewed, and ``well3`` is reverse-keyed. ``group`` is
    "community" or "clinic": the clinic has more anxiety and depression and less well-being, and endorses ``anx3`` more
    readily at the same level of anxiety. ``age``, in years, goes with less anxiety and more well-being. Nothing is
    missing.

    The population is written out in ``tests/reference/make_likert.py`` in semord's repository.
    """
    return _read("simulated_likert")


def _read(name: str) -> pd.DataFrame:
    with (resources.files(__name__) / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def _lsat(section: str) -> pd.DataFrame:
    patterns = _read("lsat")
    return patterns.filter(like="Q").loc[patterns.index.repeat(patterns[section])].reset_index(drop=True)
