"""Bayesian estimation by Markov chain Monte Carlo."""

from semord.estimators.bayes.estimator import Bayes

__all__ = ["Bayes"]
