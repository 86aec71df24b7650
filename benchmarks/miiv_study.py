"""Do the standard errors of estimator="miiv" match the spread of its estimates, and do its tests keep their level?

Usage: python benchmarks/miiv_study.py --seed 1 --replications 1000
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import semord

MODEL = """
    f1 =~ y1 + y2 + y3
    f2 =~ y4 + y5 + y6
    f3 =~ y7 + y8 + y9
    f1 ~ x
    f2 ~ f1
    f3 ~ f1 + f2
    y2 ~~ y5
"""
LOADINGS = np.array([0.8, 0.7, 0.6] * 3)
THRESHOLDS = [-0.8, 0.1, 1.0]
# Data, sample size, and the fits that are made of each sample.
CONDITIONS = [
    ("normal", 500, {"2SLS": {}, "3SLS": {"stages": 3}}),
    ("skewed", 1000, {"2SLS": {}, "2SLS, sandwich": {"se": "sandwich"}}),
    ("ordinal", 1000, {"2SLS": {"ordered": True}, "3SLS": {"ordered": True, "stages": 3}}),
]


def draw(rng, n, kind):
    """Given x, every factor and item has variance 1. Skewed errors are standardized χ² variables with 4 df."""
    errors = (rng.chisquare(4, (13, n)) - 4) / np.sqrt(8) if kind == "skewed" else rng.standard_normal((13, n))
    x = rng.standard_normal(n)
    f1 = 0.4 * x + errors[0]
    f2 = 0.5 * f1 + np.sqrt(0.75) * errors[1]
    f3 = 0.3 * f1 + 0.4 * f2 + np.sqrt(0.63) * errors[2]
    unique = errors[3:12]
    unique[[1, 4]] = np.sqrt(0.7) * unique[[1, 4]] + np.sqrt(0.3) * errors[12]
    items = LOADINGS * np.repeat([f1, f2, f3], 3, axis=0).T + np.sqrt(1 - LOADINGS**2) * unique.T
    items = np.digitize(items, THRESHOLDS) if kind == "ordinal" else items
    return pd.DataFrame(items, columns=[f"y{k}" for k in range(1, 10)]).assign(x=x)


def truth():
    values = {f"f{k // 3 + 1}=~y{k + 1}": loading / 0.8 for k, loading in enumerate(LOADINGS)}
    values |= {f"y{k + 1}~~y{k + 1}": 1 - loading**2 for k, loading in enumerate(LOADINGS)}
    values |= {"f1~x": 0.32, "f2~f1": 0.5, "f3~f1": 0.3, "f3~f2": 0.4, "y2~~y5": 0.3 * 0.51}
    return pd.Series(values | {"f1~~f1": 0.64, "f2~~f2": 0.64 * 0.75, "f3~~f3": 0.64 * 0.63})


def replicate(data, options):
    """The estimates, their standard errors, and the p-values of the equations' tests and of the model's."""
    result = semord.fit(MODEL, data, estimator="miiv", **options)
    table = result.parameters()
    table.index = table.lhs + table.op + table.rhs
    table = table.loc[truth().index].query("se > 0")
    return table.est, table.se, result.equations().pvalue.dropna(), result.tests().pvalue.iloc[-1]


def summarize(runs):
    estimates, errors, sargan, overall = zip(*runs, strict=True)
    estimates, errors = (pd.concat(own, axis=1, ignore_index=True).T for own in (estimates, errors))
    gaps, spread, cells = estimates - truth()[estimates.columns], estimates.std(), []
    for chosen in ~gaps.columns.str.contains("~~"), gaps.columns.str.contains("~~"):
        ratios = (errors.mean() / spread)[chosen]
        cells += [f"{ratios.mean():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"]
        cells += [f"{(gaps.abs() < 1.96 * errors).mean()[chosen].mean():.3f}"]
    coefficients = gaps.loc[:, ~gaps.columns.str.contains("~~")]
    cells += [f"{coefficients.mean().abs().max():.3f}", f"{np.sqrt((coefficients**2).mean().mean()):.4f}"]
    return [*cells, f"{(np.concatenate(sargan) < 0.05).mean():.3f}", f"{(np.array(overall) < 0.05).mean():.3f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replications", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", semord.SemordWarning)
    header = ["Data", "N", "Fit", "Fits", "Coefficients: SE/SD", "Coverage", "Variances: SE/SD", "Coverage"]
    header += ["Largest bias", "RMSE", "Sargan rejects", "Model test rejects"]
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for number, (kind, n, fits) in enumerate(CONDITIONS):
        rng, runs = np.random.default_rng([arguments.seed, number]), {name: [] for name in fits}
        for _ in range(arguments.replications):
            data = draw(rng, n, kind)
            for name, options in fits.items():
                runs[name].append(replicate(data, options))
        for name, own in runs.items():
            usable = [run for run in own if len(run[0])]
            print("| " + " | ".join([kind, str(n), name, str(len(usable)), *summarize(usable)]) + " |", flush=True)


if __name__ == "__main__":
    main()
