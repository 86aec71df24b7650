"""The rows that lavaan adds to a model, and what each row is when the user says nothing about it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement

from semord.model.roles import Roles
from semord.model.table import Options, Status, Variables
from semord.syntax.statements import Relation

Default = tuple[Status, float]
FREE: Default = ("free", math.nan)
DERIVED: Default = ("derived", math.nan)
SAMPLE: Default = ("sample", math.nan)
ZERO: Default = ("fixed", 0.0)
ONE: Default = ("fixed", 1.0)


@dataclass(frozen=True)
class Defaults:
    """The identification rules of lavaan's ``sem()`` and ``growth()`` for one model."""

    relations: tuple[Relation, ...]
    roles: Roles
    variables: Variables
    options: Options

    def added_rows(self) -> Iterator[tuple[str, str, str]]:
        """Every parameter that a model has even if its text does not name it, in lavaan's order."""
        roles = self.roles
        ordinal = [name for name in roles.outcomes + roles.covariates if name in self._categories]
        for name in ordinal:
            yield from ((name, "|", f"t{k}") for k in range(1, self._categories[name]))
        yield from ((name, "~~", name) for name in roles.outcomes + roles.latent)
        yield from ((a, "~~", b) for a, b in combinations(roles.exogenous_latent, 2))
        yield from ((a, "~~", b) for a, b in combinations(roles.final_dependents, 2))
        yield from ((a, "~~", b) for a, b in combinations_with_replacement(roles.covariates, 2))
        yield from ((name, "~*~", name) for name in ordinal)
        if self.options.meanstructure and not self.options.standardized:
            yield from ((name, "~1", "") for name in roles.outcomes + roles.covariates + roles.latent)

    def default(self, lhs: str, op: str, rhs: str, group: int, user: bool) -> Default:
        """Status and value of a parameter without a modifier; ``user`` says whether the text names it."""
        if op == "=~":
            is_marker = self._markers[lhs] == rhs and (not self.options.std_lv or lhs in self.stand_ins)
            return ONE if is_marker else FREE
        if op in ("~", "|"):
            return FREE
        if lhs in self.roles.covariates and self.options.covariates != "free":
            return SAMPLE
        if op == "~1":
            return FREE if user else self._intercept(lhs, group)
        if op == "~*~":
            return self._scale(lhs, group, user)
        if lhs == rhs:
            return self._variance(lhs, group, user)
        both_latent = lhs in self._markers and rhs in self._markers
        return ZERO if self.options.orthogonal and both_latent and not user else FREE

    @cached_property
    def stand_ins(self) -> dict[str, str]:
        """Factors whose single indicator has variance 1, with that indicator.

        Nothing identifies the variance of such a factor, so it is derived, and the indicator's residual is fixed.
        """
        modified = {(r.lhs, r.op, r.rhs) for r in self.relations if r.modifier.fixed or r.modifier.label}
        freed = {r.lhs for r in self.relations if r.op == "=~" and any(v != v for v in r.modifier.fixed)}
        return {
            factor: item
            for item, factor in self._single_indicators.items()
            if self.has_unit_variance(item)
            and factor not in freed
            and (factor, "~~", factor) not in modified
            and not (self.options.parameterization == "theta" and (item, "~~", item) in modified)
        }

    def has_unit_variance(self, name: str) -> bool:
        return name in self._categories or (self.options.standardized and name not in self._markers)

    @cached_property
    def _categories(self) -> dict[str, int]:
        return dict(zip(self.variables.ordinal, self.variables.n_categories, strict=True))

    @cached_property
    def _markers(self) -> dict[str, str]:
        return {r.lhs: r.rhs for r in reversed(self.relations) if r.op == "=~"}

    @cached_property
    def _single_indicators(self) -> dict[str, str]:
        """Indicators that are their factor's only one and indicate no other, with that factor."""
        loadings = [r for r in self.relations if r.op == "=~" and r.lhs != r.rhs]
        factors, items = Counter(r.lhs for r in loadings), Counter(r.rhs for r in loadings)
        return {r.rhs: r.lhs for r in loadings if factors[r.lhs] == 1 and items[r.rhs] == 1}

    def _later(self, group: int, keyword: str) -> bool:
        """Whether this is not the reference group, and ``keyword`` ties it to that group."""
        return group > 0 and keyword in self.options.group_equal

    def _scale_is_derived(self, name: str) -> bool:
        return (
            self.options.parameterization == "theta"
            and name in self._categories
            and name not in self.stand_ins.values()
        )

    def _variance(self, name: str, group: int, user: bool) -> Default:
        if name in self.stand_ins:
            return DERIVED
        if name in self._markers and self.options.std_lv:
            return FREE if self._later(group, "loadings") and "lv.variances" not in self.options.group_equal else ONE
        if self._scale_is_derived(name):
            return FREE if user or self._later(group, "thresholds") else ("fixed", self.options.residual_variance)
        if self.has_unit_variance(name):
            return ZERO if name in self.stand_ins.values() else DERIVED
        return ZERO if name in self._single_indicators and not user else FREE

    def _scale(self, name: str, group: int, user: bool) -> Default:
        if self._scale_is_derived(name):
            return DERIVED
        return FREE if user or self._later(group, "thresholds") else ONE

    def _intercept(self, name: str, group: int) -> Default:
        if name in self._markers:
            return FREE if self.options.growth or self._later(group, "intercepts") else ZERO
        if name in self._categories:
            # Two equal thresholds identify an item's location as well as its scale.
            identified = self._later(group, "thresholds") and self._categories[name] > 2
            return FREE if identified and not self.options.growth else ZERO
        return ZERO if self.options.growth and name not in self.roles.covariates else FREE
