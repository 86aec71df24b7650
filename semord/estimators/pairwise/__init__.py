"""Pairwise maximum likelihood (Katsikatsou & Moustaki 2016)."""

from semord.estimators.pairwise.estimator import PML

__all__ = ["PML"]
