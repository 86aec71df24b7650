"""The part that each name plays in a model."""

from collections.abc import Iterable
from dataclasses import dataclass

from semord.syntax.statements import Relation


@dataclass(frozen=True)
class Roles:
    """Names in order of first mention.

    Attributes
    ----------
    outcomes
        Observed variables whose distribution the model describes.
    covariates
        Observed variables that only predict. As in lavaan, one that is also named in a ``~~``, ``~ 1``, ``|`` or
        ``~*~`` statement is an outcome instead, and is listed in ``modelled_predictors``.
    indicators, dependents, predictors
        What stands right of ``=~``, left of ``~`` and right of ``~``, latent or observed.
    """

    outcomes: tuple[str, ...]
    covariates: tuple[str, ...] = ()
    latent: tuple[str, ...] = ()
    indicators: tuple[str, ...] = ()
    dependents: tuple[str, ...] = ()
    predictors: tuple[str, ...] = ()
    modelled_predictors: tuple[str, ...] = ()

    @property
    def exogenous_latent(self) -> tuple[str, ...]:
        return _without(self.latent, self.indicators + self.dependents)

    @property
    def final_dependents(self) -> tuple[str, ...]:
        """Dependent variables that predict and indicate nothing, latent ones first."""
        final = _without(self.dependents, self.indicators + self.predictors)
        return (*(name for name in self.latent if name in final), *_without(final, self.latent))


def find_roles(relations: tuple[Relation, ...]) -> Roles:
    """Sort the names of a model into their roles."""
    latent = _without(r.lhs for r in relations if r.op == "=~")
    indicators = _without(r.rhs for r in relations if r.op == "=~" and r.lhs != r.rhs)
    dependents = _without(r.lhs for r in relations if r.op == "~")
    predictors = _without(r.rhs for r in relations if r.op == "~")
    others = [r for r in relations if r.op not in ("=~", "~")]
    described = _without([r.lhs for r in others] + [r.rhs for r in others if r.op == "~~"])
    only_predictors = _without(predictors, latent + indicators + dependents)
    covariates = _without(only_predictors, described)
    outcomes = _without(indicators + dependents + only_predictors + described, latent + covariates)
    modelled = _without(only_predictors, covariates)
    return Roles(outcomes, covariates, latent, indicators, dependents, predictors, modelled)


def _without(names: Iterable[str], unwanted: tuple[str, ...] = ()) -> tuple[str, ...]:
    dropped = set(unwanted)
    return tuple(name for name in dict.fromkeys(names) if name not in dropped)
