"""Failures to converge at N = 30, beside Table 5 of Yuan & Bentler (2017).

python benchmarks/convergence_study.py [--seed 2017] [--replications 500] [--jobs 1]
"""

import math
import warnings
from functools import partial

import numpy as np
import pandas as pd
from ridge_study import FACTORS, MODEL, print_table, study_parser

import semord

N = 30
NAMES = [item for items in FACTORS.values() for item in items]
PHI = np.array([[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]])
PATTERN = np.kron(np.eye(3), np.ones((5, 1)))
# The loading and the error variance; the paper's ridge equals the latter.
PARAMETERS = {"P1": (1, 1), "P2": (2, 1), "P3": (1, 2)}
# Failures of either type in 500 replications, with S, the ridge and the anti-ridge.
PAPER = {
    "P1": {"D1": (6, 0, 0), "D2": (19, 1, 0), "D3": (54, 10, 2), "D4": (22, 4, 5)},
    "P2": {"D1": (0, 0, 0), "D2": (0, 0, 0), "D3": (0, 0, 0), "D4": (2, 0, 2)},
    "P3": {"D1": (73, 15, 0), "D2": (112, 25, 4), "D3": (162, 32, 10), "D4": (84, 19, 9)},
}


def draw(loading, variance, distribution, rng, n):
    """Their equation 27 and Table 3a: normal, elliptical, with skewed factors, or with skewed errors."""

    def standard(columns, skewed):
        values = rng.standard_normal((n, columns))
        return (values**2 - 1) / math.sqrt(2) if skewed else values

    values, vectors = np.linalg.eigh(PHI)
    factors = standard(3, distribution == "D3") @ (vectors * np.sqrt(values)) @ vectors.T
    cases = loading * factors @ PATTERN.T + math.sqrt(variance) * standard(15, distribution == "D4")
    if distribution != "D1":
        cases *= np.sqrt(3 / rng.chisquare(5, (n, 1)))
    # semord divides covariances by N, and the paper by N - 1.
    return pd.DataFrame(cases * math.sqrt(n / (n - 1)), columns=NAMES)


def methods(loading, variance):
    common = pd.DataFrame(loading**2 * PATTERN @ PHI @ PATTERN.T, NAMES, NAMES)
    return {
        "ML": {"estimator": "ml"},
        "Ridge": {"estimator": "ridge", "ridge": variance},
        "Anti-ridge": {"estimator": "ridge", "anti_ridge": 1, "common_part": common},
        "Default ridge": {"estimator": "ridge"},
    }


def main():
    parser = study_parser(__doc__, seed=2017, replications=500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", semord.SemordWarning)

    rows, ours, theirs = [], [], []
    for name, (loading, variance) in PARAMETERS.items():
        for distribution, paper in PAPER[name].items():
            study = partial(
                semord.monte_carlo,
                partial(draw, loading, variance, distribution),
                MODEL,
                N,
                arguments.replications,
                seed=arguments.seed * 100 + len(rows),
                n_jobs=arguments.jobs,
                std_lv=True,
            )
            ours.append([study(**options).failures.sum() for options in methods(loading, variance).values()])
            theirs.append(paper)
            rows.append([name, distribution, *cells(np.array(ours[-1:]), paper, arguments.replications)])
    rows.append(["All", "", *cells(np.array(ours), np.sum(theirs, axis=0), arguments.replications)])
    print("Failures per 500 replications; the paper's figures are in brackets\n")
    print_table(["Parameters", "Distribution", *methods(1, 1)], rows)


def cells(counts, paper, replications):
    """The sum of some conditions' failures (conditions, methods) per 500 replications, with its Monte Carlo error."""
    totals = counts.sum(axis=0) * 500 / replications
    errors = np.sqrt((counts * (1 - counts / replications)).sum(axis=0)) * 500 / replications
    shown = [f"{total:.3g} ± {error:.1f}" if total else "0" for total, error in zip(totals, errors, strict=True)]
    return [f"{own} ({other})" for own, other in zip(shown, paper, strict=False)] + shown[len(paper) :]


if __name__ == "__main__":
    main()
