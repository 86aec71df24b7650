"""Estimators by name."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from semord._lavaan_words import argument_hint
from semord.errors import SemordError, listing, require_choice, suggestion
from semord.estimators import least_squares, likelihood
from semord.estimators.bayes import Bayes
from semord.estimators.instruments import MIIV
from semord.estimators.marginal import MML
from semord.estimators.pairwise import PML
from semord.estimators.protocol import Estimator
from semord.estimators.ridge import Ridge

Factory = Callable[..., Estimator]

_BUILT_IN: tuple[Any, ...] = (
    Ridge,
    least_squares.WLSMV,
    PML,
    likelihood.ML,
    likelihood.MLM,
    likelihood.MLMV,
    likelihood.MLR,
    least_squares.GLS,
    least_squares.ULS,
    least_squares.ULSMV,
    least_squares.DWLS,
    least_squares.WLSM,
    least_squares.WLS,
    MML,
    MIIV,
    Bayes,
)
ESTIMATORS: dict[str, Factory] = {factory.name: factory for factory in _BUILT_IN}


def register_estimator(name: str, factory: Factory) -> None:
    """Make ``fit(..., estimator=name, **options)`` use ``factory(**options)``, usually a class.

    A name of your own can be registered again, as happens when a notebook cell is rerun; a built-in one cannot.
    """
    if not isinstance(name, str) or not name or not callable(factory):
        raise SemordError('register_estimator takes a name and a class, as in register_estimator("mine", Mine).')
    if any(name.lower() == built_in.name for built_in in _BUILT_IN):
        raise SemordError(f"{name!r} is a built-in estimator. Register yours under another name.")
    ESTIMATORS[name.lower()] = factory


def default_name(has_ordinal: bool) -> str:
    return least_squares.WLSMV.name if has_ordinal else likelihood.ML.name


def make_estimator(estimator: str | Estimator, options: Mapping[str, Any], keywords: Iterable[str] = ()) -> Estimator:
    """The estimator of that name with its options; ``keywords`` are the caller's own, to suggest for a misspelt one."""
    if isinstance(estimator, str):
        name = require_choice("estimator", estimator, ESTIMATORS)
        known = _options(ESTIMATORS[name])
        for option, value in options.items():
            # A plug-in may have an option of the same name as one of lavaan's.
            if (option not in known or ESTIMATORS[name] in _BUILT_IN) and (hint := argument_hint(option, value)):
                raise SemordError(hint)
            if option not in known:
                raise SemordError(_unknown_option(option, name, known, keywords))
        return ESTIMATORS[name](**options)
    if isinstance(estimator, type) or not isinstance(estimator, Estimator):
        raise SemordError(
            f"estimator= takes a name ({', '.join(ESTIMATORS)}) or an object with name, traits and estimate(), "
            f"not {estimator!r}."
        )
    if options:
        raise SemordError(f"Give {listing(options)} to the estimator's class; fit() cannot change an estimator object.")
    return estimator


def names_where(test: Callable[[Estimator], bool]) -> str:
    """The built-in estimators that pass a test, for messages."""
    return ", ".join(f'"{factory.name}"' for factory in _BUILT_IN if test(factory()))


def _options(factory: Factory) -> list[str]:
    return list(inspect.signature(factory).parameters)


def _unknown_option(option: str, name: str, known: list[str], keywords: Iterable[str]) -> str:
    if owners := [f'"{other}"' for other, factory in ESTIMATORS.items() if option in _options(factory)]:
        return f'{option}= is no option of estimator="{name}". It belongs to {listing(owners, 20)}.'
    own = (
        f'The options of estimator="{name}" are {listing(known, 20)}.'
        if known
        else f'estimator="{name}" has no options.'
    )
    return f"{option}= is not known.{suggestion(option.replace('.', '_'), [*keywords, *known])} {own}"
