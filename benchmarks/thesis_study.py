"""Coverage of 90% bootstrap intervals in the thesis's models 1F-200 and 2F1-200, beside its Tables 4.6 and 4.12.

python benchmarks/thesis_study.py --seed 1 --replications 1000 --draws 1000 --estimator dwls

The thesis fits ML to polychoric correlations (--estimator ml), draws from the fitted model, and leaves out every
improper solution, of a sample or of a draw. The rows marked "proper only" do that too.
"""

import argparse
import time
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import pandas as pd

import semord

LEVEL = 0.9
INTERVALS = ("percentile", "bc", "bca", "normal", "t")
ESTIMATORS = {
    "dwls": {"estimator": "dwls"},
    "ml": {"estimator": "ridge", "ridge": 0},
    "ridge": {"estimator": "ridge"},
}


@dataclass(frozen=True)
class Design:
    """``truth`` holds the parameters that the thesis follows, and ``shares`` each item's cumulative proportions."""

    truth: dict
    shares: list
    published: dict

    def syntax(self, with_values):
        lines = [f"{lhs} {op} {f'{value}*' * with_values}{rhs}" for (lhs, op, rhs), value in self.truth.items()]
        for item, shares in enumerate(self.shares if with_values else (), 1):
            cuts = (f"{NormalDist().inv_cdf(share):.10f}*t{rank}" for rank, share in enumerate(shares, 1))
            lines.append(f"x{item} | {' + '.join(cuts)}")
        return "\n".join(lines)


DESIGNS = {
    "1F-200": Design(
        {("f", "=~", f"x{k}"): 0.7 for k in range(1, 5)},
        [[0.25]] * 4,
        {"percentile": [0.890, 0.907, 0.885, 0.887], "t": [0.876, 0.881, 0.862, 0.864]},
    ),
    "2F1-200": Design(
        {("f1", "=~", f"x{k}"): 0.6 for k in (1, 2, 3)}
        | {("f2", "=~", f"x{k}"): 0.9 for k in (4, 5, 6)}
        | {("f1", "~~", "f2"): 0.5},
        [[0.1, 0.4], [0.6, 0.9], [0.25, 0.75]] * 2,
        {
            "percentile": [0.887, 0.902, 0.897, 0.899, 0.909, 0.904, 0.888],
            "t": [0.882, 0.890, 0.880, 0.811, 0.835, 0.844, 0.898],
        },
    ),
}


def record(truth, options, result, rng):
    """Whether each kind of interval holds each true value."""
    boot = result.bootstrap(options.draws, method=options.method, seed=rng, studentize=True)
    tables = {"Wald, sandwich": result.parameters(level=LEVEL)}
    tables |= {name: boot.parameters(name, level=LEVEL) for name in INTERVALS}
    if result.admissible:
        # The same as improper="drop", without fitting every draw a second time.
        proper = semord.Bootstrap(replace(boot._run, keep_improper=False))
        tables |= {f"{name}, proper only": proper.parameters(name, level=LEVEL) for name in ("percentile", "t")}
    found = {
        "lost draws": boot.failures.sum() / options.draws,
        "improper draws": boot.irregular["improper"] / options.draws,
    }
    found["fit rejected at 5%"] = float(boot.pvalue <= 0.05) if options.method == "parametric" else float("nan")
    for name, table in tables.items():
        limits = dict(
            zip(
                zip(table.lhs, table.op, table.rhs, strict=True),
                zip(table.ci_lower, table.ci_upper, strict=True),
                strict=True,
            )
        )
        found |= {(name, "".join(key)): float(limits[key][0] <= true <= limits[key][1]) for key, true in truth.items()}
    return found


def report(name, design, study):
    means = study.statistics.mean()
    coverage = pd.Series({key: value for key, value in means.items() if isinstance(key, tuple)}).unstack(sort=False)
    for interval, figures in design.published.items():
        coverage.loc[f"thesis: {interval}"] = figures
    print(f"\n{name}: {study.convergence_rate:.1%} of samples converged, {study.admissible_rate:.1%} proper")
    print("; ".join(f"{key}: {value:.2%}" for key, value in means.items() if isinstance(key, str)))
    print(coverage.assign(mean=coverage.mean(axis=1)).round(3).to_string(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--estimator", choices=ESTIMATORS, default="dwls")
    parser.add_argument("--method", choices=("parametric", "nonparametric"), default="parametric")
    parser.add_argument("--models", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.models:
        design, start = DESIGNS[name], time.process_time()
        study = semord.monte_carlo(
            design.syntax(with_values=True),
            design.syntax(with_values=False),
            200,
            options.replications,
            seed=options.seed,
            n_jobs=options.jobs,
            level=LEVEL,
            statistics=partial(record, design.truth, options),
            std_lv=True,
            **ESTIMATORS[options.estimator],
        )
        report(name, design, study)
        print(f"{time.process_time() - start:.0f} s of CPU time in this process")


if __name__ == "__main__":
    main()
