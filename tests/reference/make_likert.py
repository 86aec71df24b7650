"""Write the simulated data behind ``semord.datasets.simulated_likert``: python tests/reference/make_likert.py"""

from pathlib import Path

import numpy as np
import pandas as pd

TARGET = Path(__file__).parents[2] / "semord" / "datasets" / "simulated_likert.csv"
SEED = 1
GROUP_SIZE = 200

# The factors are anx, dep and well. Within a group each has variance 1, and so has each latent response.
CORRELATIONS = np.array([[1.0, 0.55, -0.35], [0.55, 1.0, -0.5], [-0.35, -0.5, 1.0]])
CLINIC_MEANS = np.array([0.5, 0.4, -0.3])
AGE_CORRELATIONS = np.array([-0.2, 0.0, 0.15])

EVEN = [-1.3, -0.45, 0.45, 1.3]
SKEWED = [-0.2, 0.5, 1.1, 1.7]
HIGH = [-1.7, -1.0, -0.2, 0.8]
# item: factor, loading, thresholds
ITEMS = {
    "anx1": (0, 0.80, EVEN),
    "anx2": (0, 0.75, [-1.0, -0.2, 0.6, 1.4]),
    "anx3": (0, 0.70, EVEN),
    "anx4": (0, 0.65, SKEWED),
    "dep1": (1, 0.85, SKEWED),
    "dep2": (1, 0.75, [-0.5, 0.3, 1.0, 1.6]),
    "dep3": (1, 0.70, SKEWED),
    "dep4": (1, 0.60, [0.0, 0.6, 1.2, 1.7]),
    "well1": (2, 0.80, HIGH),
    "well2": (2, 0.70, EVEN),
    "well3": (2, -0.65, EVEN),
    "well4": (2, 0.75, HIGH),
}
# The one departure from invariance: a shift of this item's latent response in the clinic.
CLINIC_SHIFTS = {"anx3": 0.4}


def simulate():
    rng = np.random.default_rng(SEED)
    n = 2 * GROUP_SIZE
    # The first row is from the community, which makes it the reference group.
    clinic = np.r_[False, rng.permutation(np.arange(1, n) >= GROUP_SIZE)]
    age = rng.integers(18, 71, n)
    standard_age = (age - 44) / np.sqrt((53**2 - 1) / 12)
    residual = np.linalg.cholesky(CORRELATIONS - np.outer(AGE_CORRELATIONS, AGE_CORRELATIONS))
    factors = np.outer(clinic, CLINIC_MEANS) + np.outer(standard_age, AGE_CORRELATIONS)
    factors += rng.standard_normal((n, 3)) @ residual.T
    columns = {}
    for name, (factor, loading, thresholds) in ITEMS.items():
        response = loading * factors[:, factor] + np.sqrt(1 - loading**2) * rng.standard_normal(n)
        columns[name] = 1 + np.searchsorted(thresholds, response + CLINIC_SHIFTS.get(name, 0) * clinic)
    return pd.DataFrame({**columns, "group": np.where(clinic, "clinic", "community"), "age": age})


if __name__ == "__main__":
    simulate().to_csv(TARGET, index=False, lineterminator="\n")
