"""Standard errors and tests of the default covariance ridge, from fewer cases than variables upwards.

python benchmarks/covariance_ridge_study.py [--seed 1] [--replications 300] [--jobs 1]
"""

import warnings

from ridge_study import FACTORS, MODEL, print_table, study_parser, with_error

import semord

# Condition P1, D1 of Yuan & Bentler (2017): 15 normal variables, with loadings and error variances of 1.
POPULATION = "\n".join(
    [f"{factor} =~ " + " + ".join(f"1*{item}" for item in items) for factor, items in FACTORS.items()]
    + ["f1 ~~ 0.3*f2 + 0.4*f3", "f2 ~~ 0.5*f3"]
)


def main():
    parser = study_parser(__doc__, seed=1, replications=300)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", semord.SemordWarning)

    rows = []
    for n in 12, 30, 100, 400:
        options = {"seed": arguments.seed * 1000 + n, "n_jobs": arguments.jobs, "estimator": "ridge", "std_lv": True}
        study = semord.monte_carlo(POPULATION, MODEL, n, arguments.replications, **options)
        loadings, tests = study.parameters().query("op == '=~'"), dict(list(study.test_statistics.groupby("test")))
        rates = study.convergence_rate, study.admissible_rate, loadings["coverage"].mean()
        rejections = (with_error(100 * (tests[name]["pvalue"] < 0.05), 1) for name in ("rescaled_rls", "adjusted_rls"))
        rows.append([n, *(f"{100 * rate:.1f}" for rate in rates), *rejections])
    header = [
        "Converged",
        "Admissible",
        "Loadings' 95% intervals cover",
        "Rescaled RLS rejects",
        "Adjusted RLS rejects",
    ]
    print_table(["N", *(f"{name}, %" for name in header)], rows)


if __name__ == "__main__":
    main()
