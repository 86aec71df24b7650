"""Models whose lavaan and semTools figures are kept in reference/validation.json, by reference/make_validation.py."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import semord
from semord import datasets

ITEMS = [f"{scale}{k}" for scale in ("anx", "dep") for k in range(1, 5)]
TWO = "anx =~ anx1 + anx2 + anx3 + anx4\ndep =~ dep1 + dep2 + dep3 + dep4"
THREE = "visual =~ x1 + x2 + x3\ntextual =~ x4 + x5 + x6\nspeed =~ x7 + x8 + x9"
MIMIC = "visual =~ x1 + x2 + x3\ntextual =~ x4 + x5 + x6\nvisual + textual ~ ageyr + sex"
DEMOCRACY = """ind60 =~ x1 + x2 + x3; dem60 =~ y1 + a*y2 + b*y3 + c*y4; dem65 =~ y5 + a*y6 + b*y7 + d*y8
dem60 ~ p*ind60; dem65 ~ r*ind60 + q*dem60; y1 ~~ y5; y2 ~~ y4 + y6; c == d^2"""
SCALAR = ["loadings", "thresholds", "intercepts"]


@cache
def frames():
    likert, school = datasets.simulated_likert(), datasets.holzinger_swineford()
    likert["score"] = likert["dep1"] / 2 + likert["dep3"] / 3 + 1.5 * np.sin(np.arange(len(likert)))
    binary = likert.assign(**{item: (likert[item] > 2).astype(int) for item in ITEMS})
    three = likert.assign(**{item: likert[item].clip(1, 3) for item in ITEMS})
    rows = np.arange(len(school))
    holes = school.assign(**{f"x{k}": school[f"x{k}"].where((rows + k * k) % (7 + k) != 0) for k in range(1, 10)})
    return {
        "likert": likert,
        "binary": binary,
        "three": three,
        "mixed": likert.assign(anx1=binary["anx1"], anx2=three["anx2"], dep2=binary["dep2"]),
        "school": school,
        "holes": holes,
        "democracy": datasets.political_democracy(),
    }


def case(data, model, wanted, **options):
    return {"data": data, "model": model, "wanted": wanted.split(), "options": options}


CASES = {
    "ml": case("school", THREE, "residuals mi scores bartlett reliability htmt"),
    "ml_structural": case("democracy", DEMOCRACY, "residuals mi release scores bartlett wald"),
    "ml_covariates": case("school", MIMIC, "residuals mi scores"),
    "ml_second_order": case("school", THREE + "\ng =~ visual + textual + speed", "scores higher"),
    "ml_cross_loading": case("school", THREE + "\nvisual =~ x9\nx2 ~~ x3", "bartlett reliability"),
    "ml_groups": case(
        "school", THREE, "mi release scores bartlett reliability", group="school", group_equal=SCALAR[::2]
    ),
    "mlm": case("school", THREE, "residuals mi", estimator="mlm"),
    "mlr": case("democracy", DEMOCRACY, "mi wald", estimator="mlr"),
    "gls": case("school", THREE, "residuals mi", estimator="gls"),
    "fiml": case("holes", THREE, "mi scores bartlett reliability", missing="fiml"),
    "wlsmv": case("likert", TWO, "residuals mi scores reliability htmt", ordered=True),
    "wlsmv_theta": case("mixed", TWO, "residuals mi", ordered=True, parameterization="theta"),
    "wlsmv_delta": case("mixed", TWO, "scores reliability", ordered=True),
    "wlsmv_reversed": case("likert", TWO + "\nwell =~ well1 + well2 + well3 + well4", "reliability", ordered=True),
    "wlsmv_continuous": case("likert", TWO + "\ndep =~ score", "mi scores", ordered=ITEMS),
    "wlsmv_covariates": case("likert", TWO + "\nanx + dep ~ age", "mi scores", ordered=True),
    "wlsmv_groups": case("likert", TWO, "mi release", ordered=True, group="group", group_equal=SCALAR),
}
WALD = "p*q == r\nq == 1"

LADDERS = {
    "ml": case("school", THREE, "loadings intercepts residuals", group="school"),
    "mlr_partial": case(
        "school",
        THREE,
        "loadings intercepts residuals",
        group="school",
        estimator="mlr",
        group_partial=["visual =~ x1", "x3 ~ 1", "x7 ~~ x7"],
    ),
    "delta": case("likert", TWO, "thresholds loadings intercepts", group="group", ordered=ITEMS),
    "theta": case(
        "likert",
        TWO,
        "thresholds loadings intercepts residuals",
        group="group",
        ordered=ITEMS,
        parameterization="theta",
    ),
    "partial": case(
        "likert",
        TWO,
        "thresholds loadings intercepts",
        group="group",
        ordered=ITEMS,
        group_partial=["dep2 | t1", "anx =~ anx3", "anx3 ~ 1"],
    ),
    "three": case("three", TWO, "thresholds+loadings intercepts", group="group", ordered=ITEMS),
    "binary": case(
        "binary",
        TWO,
        "thresholds+loadings+intercepts residuals",
        group="group",
        ordered=ITEMS,
        parameterization="theta",
    ),
    "continuous_too": case(
        "likert", TWO + "\ndep =~ score", "thresholds loadings intercepts", group="group", ordered=ITEMS
    ),
    "mixed": case("mixed", TWO, "thresholds loadings+intercepts", group="group", ordered=ITEMS),
}


@cache
def figures():
    return json.loads((Path(__file__).parent / "reference" / "validation.json").read_text())


def wanting(part):
    return [name for name, own in CASES.items() if part in own["wanted"]]


def quietly(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", semord.SemordWarning)
        return function(*arguments, **keywords)


@cache
def fitted(name):
    own = CASES[name]
    return quietly(semord.fit, own["model"], frames()[own["data"]], **own["options"])
