"""Two- and three-stage least squares with model-implied instrumental variables."""

from semord.estimators.instruments.estimator import MIIV

__all__ = ["MIIV"]
