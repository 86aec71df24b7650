"""How often the tests reject a correct model of 25 six-point items, when cases are few for its 265 df.

python benchmarks/long_questionnaire_study.py [--seed 1] [--replications 300] [--jobs 1]
"""

import warnings

from ridge_study import print_table, study_parser, with_error

import semord

FACTORS = {f"f{f}": [f"y{f}{k}" for k in range(5)] for f in range(5)}
MODEL = "\n".join(f"{factor} =~ {' + '.join(items)}" for factor, items in FACTORS.items())
POPULATION = "\n".join(
    [
        line
        for factor, items in FACTORS.items()
        for item, loading in zip(items, (0.8, 0.7, 0.7, 0.6, 0.5), strict=True)
        for line in (f"{factor} =~ {loading}*{item}", f"{item} | -1.5*t1 + -0.9*t2 + -0.4*t3 + 0.2*t4 + 0.9*t5")
    ]
    + [f"{a} ~~ 0.3*{b}" for a in FACTORS for b in FACTORS if a < b]
)
TESTS = {"ridge": ("rescaled_rls", "adjusted_rls", "adjusted_ml"), "wlsmv": ("scaled_shifted",)}


def main():
    parser = study_parser(__doc__, seed=1, replications=300)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", semord.SemordWarning)
    rows = []
    for n in 70, 150, 300:
        rows.append([n])
        for estimator, names in TESTS.items():
            options = {"seed": arguments.seed * 1000 + n, "n_jobs": arguments.jobs, "estimator": estimator}
            study = semord.monte_carlo(POPULATION, MODEL, n, arguments.replications, std_lv=True, **options)
            tests = dict(list(study.test_statistics.groupby("test")))
            rows[-1] += [with_error(100 * (tests[name]["pvalue"] < 0.05), 1) for name in names]
    print_table(["N", *(f"{estimator}, {name}" for estimator, names in TESTS.items() for name in names)], rows)


if __name__ == "__main__":
    main()
