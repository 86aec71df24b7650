"""Finding the maximum: rounds in which the nodes are first adapted, and then held still for Newton's method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from semord._arrays import Floats
from semord.errors import ModelError, Note, listing
from semord.estimators.losses import Loss
from semord.estimators.marginal.accuracy import accuracy_notes, refine
from semord.estimators.marginal.objective import MarginalPoint
from semord.estimators.marginal.patterns import Patterns
from semord.estimators.marginal.quadrature import Rule, adapted_rule
from semord.estimators.marginal.response import ResponseModel
from semord.estimators.search import minimize_losses
from semord.inference.information import invert
from semord.model.compiled import CompiledModel
from semord.model.scaling import orient_factors
from semord.model.starts import starting_values
from semord.optimize import Iteration, Solution, minimize

_ROUNDS = 8
_ITERATIONS = 15
# A round that gains less log-likelihood than this has left the nodes where they belong.
_SETTLED = 0.5
# In residual standard deviations: beyond this an item is a step function, with a standardized loading of 0.998.
_STEEPEST = 15.0


class Maximum(NamedTuple):
    solution: Solution
    rules: Sequence[Rule]
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The model and each group's data. ``nodes`` is the user's number of nodes a side, if there is one."""

    model: CompiledModel
    responses: Sequence[ResponseModel]
    patterns: Sequence[Patterns]
    nodes: int | None

    def start(self, losses: Sequence[Loss], given: Floats | None) -> Floats:
        """The ``given`` θ; else the least-squares fit to the polychorics, which is close; else cautious values."""
        if given is not None and self._is_usable(given):
            return given
        solution = minimize_losses(self.model, losses)
        if solution.converged and self._is_usable(solution.x, _STEEPEST / 4):
            return solution.x
        for shrink in 1.0, 0.7, 0.4, 0.1:
            theta = starting_values(self.model, [loss.statistics.moments for loss in losses], shrink)
            if self._is_usable(theta, np.inf):
                return theta
        raise ModelError(
            "The model gives the answers no probabilities at any starting values. Look for thresholds fixed out of "
            "order, variances fixed below 0, and covariances fixed too high."
        )

    def maximize(self, theta: Floats, identified: bool) -> Maximum:
        """Get near with few nodes, then go on with as many as it takes. Without a unique maximum, near will do."""
        history, notes, near = list[Iteration](), tuple[Note, ...](), False
        for number in range(2 * _ROUNDS):
            point = self._adapted(orient_factors(self.model, theta))
            metric, rules, final = point.information(), point.rules, identified and (near or number >= _ROUNDS)
            if final:
                rules, notes = self._precise(point, metric)
            objective = partial(MarginalPoint, self.responses, rules, metric=metric)
            solution = minimize(objective, point.theta, self.model.restrictions, _ITERATIONS)
            history, theta = [*history, *solution.history], solution.x
            gain = abs(solution.history[0].value - solution.value) * point.nobs if solution.history else 0.0
            if obstacles := self._obstacles(theta):
                return Maximum(replace(solution, converged=False, history=tuple(history)), rules, obstacles)
            near = near or gain < 10 * _SETTLED
            oriented = orient_factors(self.model, theta) is theta
            if gain < _SETTLED and oriented and ((final and solution.converged) or not identified):
                return Maximum(replace(solution, converged=True, history=tuple(history)), rules, notes)
            if final and not solution.history:
                break
        return Maximum(replace(solution, converged=False, history=tuple(history)), rules, ())

    def _adapted(self, theta: Floats) -> MarginalPoint:
        phis = [response.at(theta) for response in self.responses]
        return MarginalPoint(self.responses, list(map(adapted_rule, self.responses, phis, self.patterns)), theta)

    def _precise(self, point: MarginalPoint, metric: Floats) -> tuple[list[Rule], tuple[Note, ...]]:
        if self.nodes:
            point = replace(point, rules=[rule.with_sizes(self.nodes) for rule in point.rules])
        covariance = invert(metric * point.nobs, self.model.equality_jacobian(point.theta)).matrix
        rules, error = refine(point, covariance, grow=not self.nodes)
        return rules, accuracy_notes(error, rules)

    def _is_usable(self, theta: Floats, steepest: float = _STEEPEST) -> bool:
        phis = [response.at(theta) for response in self.responses]
        return all(
            response.is_valid(phi) and _steepness(response, phi).max() < steepest
            for response, phi in zip(self.responses, phis, strict=True)
        )

    def _obstacles(self, theta: Floats) -> tuple[Note, ...]:
        """Notes on the edges of the parameter space that θ has run into."""
        table, texts = self.model.table, []
        for group, response in enumerate(self.responses):
            if len(steep := np.flatnonzero(_steepness(response, response.at(theta)) > _STEEPEST)):
                texts.append(
                    f"The likelihood keeps rising as the loading of {listing(table.variables.ordinal[k] for k in steep)}"
                    f"{table.in_group(group)} grows: the factor would determine the answer without error. Drop an item "
                    "that repeats another, or hold the loading equal to another one."
                )
            elif _is_collapsing(response, theta):
                names = list(response.group.placement.structural)
                texts.append(
                    f"The likelihood is highest where the covariance matrix of {listing(names[k] for k in response.factors)}"
                    f"{table.in_group(group)} is singular: a factor has no variance, or follows from the others. Merge "
                    "or drop a factor."
                )
        return tuple(Note(text, warn=True) for text in texts)


def _steepness(response: ResponseModel, phi: Floats) -> Floats:
    return np.linalg.norm(phi[:, response.loadings], axis=1) / np.sqrt(response.link.variance)


def _is_collapsing(response: ResponseModel, theta: Floats) -> bool:
    """Whether θ is so near a singular covariance matrix of the factors that a small change leads beyond it."""
    return not np.isfinite(response.curvature(theta, np.ones(response.at(theta).size))).all()
