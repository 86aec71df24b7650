"""``compare``."""

import pandas as pd

from semord.analysis.comparison import compare_in_order
from semord.api.result import Result
from semord.errors import SemordError, emit


def compare(*results: Result, **named: Result) -> pd.DataFrame:
    """Test nested models against each other.

    Parameters
    ----------
    *results, **named
        Two or more fits of the same data with the same estimator. Keywords name the rows; otherwise they are called
        "model 1", "model 2", ... in the order given.

    Returns
    -------
    pandas.DataFrame
        Ordered by df, with columns ``df chisq aic bic chisq_diff df_diff pvalue``. Each row is tested against the one
        above it, with the test that fits the estimator; so ``chisq_diff`` need not be the difference of the raw
        ``chisq``. A warning says if two models are not nested.
    """
    given = {f"model {k + 1}": result for k, result in enumerate(results)} | named
    if len(given) < 2 or not all(isinstance(result, Result) for result in given.values()):
        raise SemordError("compare() takes two or more results of fit(), as in compare(first, second).")
    names = sorted(given, key=lambda name: given[name]._fit.estimate.df)
    steps = compare_in_order([given[name]._fit for name in names], names)
    emit(steps.notes)
    return steps.frame
