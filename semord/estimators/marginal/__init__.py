"""Marginal maximum likelihood for binary and ordinal items."""

from semord.estimators.marginal.estimator import MML

__all__ = ["MML"]
