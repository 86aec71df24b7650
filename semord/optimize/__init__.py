"""Safeguarded Fisher scoring and Newton's method, with constraints. Knows nothing of SEM."""

from semord.optimize.scoring import Iteration, Point, Solution, minimize
from semord.optimize.step import Constraints

__all__ = ["Constraints", "Iteration", "Point", "Solution", "minimize"]
