"""Examples 2 and 3 of Yuan & Bentler (2017): their matrices, models and populations' common parts."""

import numpy as np
import pandas as pd

import semord


def labelled(matrix):
    names = [f"y{k + 1}" for k in range(len(matrix))]
    return pd.DataFrame(matrix, names, names)


EXAMPLES = {
    2: {
        "model": "f =~ y1 + y2 + y3 + y4",
        "std_lv": True,
        "sample_cov": labelled(
            [
                [1.436, 0.176, 0.506, 0.120],
                [0.176, 1.681, 1.153, 0.616],
                [0.506, 1.153, 1.278, 0.243],
                [0.120, 0.616, 0.243, 1.946],
            ]
        ),
    },
    3: {
        "model": "f1 =~ y1 + y2 + y3; f2 =~ y4 + y5 + y6; f1 ~~ f1; f2 ~ f1; f2 ~~ f2",
        "sample_cov": labelled(
            [
                [3.498, 1.686, 0.679, 1.033, 1.426, 0.286],
                [1.686, 1.964, 1.062, 0.718, 0.654, 0.642],
                [0.679, 1.062, 1.754, 0.863, 1.036, 0.720],
                [1.033, 0.718, 0.863, 2.061, 1.402, 0.779],
                [1.426, 0.654, 1.036, 1.402, 2.284, 1.380],
                [0.286, 0.642, 0.720, 0.779, 1.380, 2.646],
            ]
        ),
    },
}
COMMON_PARTS = {2: labelled(np.ones((4, 4))), 3: labelled(np.kron([[1, 0.5], [0.5, 1]], np.ones((3, 3))))}


def fit_example(number, **options):
    if options:
        options = {"estimator": "ridge"} | options
    if "anti_ridge" in options:
        options = {"common_part": COMMON_PARTS[number]} | options
    return semord.fit(**(EXAMPLES[number] | {"sample_nobs": 30, "sample_cov_rescale": False} | options))


def free_estimates(result):
    return result.parameters()["est"][result.parameter_table()["status"] == "free"].to_numpy()
