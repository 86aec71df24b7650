"""Models on the bundled data whose lavaan figures are kept in reference/lavaan.json, by reference/make_lavaan.py."""

import numpy as np

from semord import datasets


def with_holes(frame, columns, every):
    """Missing values in a fixed pattern that needs no random numbers."""
    frame = frame.copy()
    rows = np.arange(len(frame))
    for k, column in enumerate(columns):
        frame[column] = frame[column].where((rows * rows * (k + 2) + rows * (k * k + 1) + k) % 101 % every != 0)
    return frame


def frames():
    likert, school = datasets.simulated_likert(), datasets.holzinger_swineford()
    items = [f"{scale}{k}" for scale in ("anx", "dep", "well") for k in range(1, 5)]
    likert["old"] = (likert["age"] > likert["age"].median()).astype(int)
    likert["score"] = likert["well1"] + likert["well2"] / 3 + np.sin(np.arange(len(likert)))
    likert["other"] = likert["well4"] / 2 + np.cos(3.0 * np.arange(len(likert)))
    binary = likert.assign(**{item: (likert[item] > 2).astype(int) for item in items})
    return {
        "likert": likert,
        "likert_holes": with_holes(likert, [*items, "score"], 9),
        "binary": binary,
        "school": school,
        "school_holes": with_holes(school, [f"x{k}" for k in range(1, 10)], 8),
        "democracy": datasets.political_democracy(),
        "lsat": datasets.lsat7(),
    }


TWO = "anx =~ anx1 + anx2 + anx3 + anx4\ndep =~ dep1 + dep2 + dep3 + dep4"
EIGHT = [f"{scale}{k}" for scale in ("anx", "dep") for k in range(1, 5)]
THREE = "visual =~ x1 + x2 + x3\ntextual =~ x4 + x5 + x6\nspeed =~ x7 + x8 + x9"
MIMIC = "visual =~ x1 + x2 + x3\ntextual =~ x4 + x5 + x6\nvisual + textual ~ ageyr + sex"
DEMOCRACY = """ind60 =~ x1 + x2 + x3; dem60 =~ y1 + a*y2 + b*y3 + c*y4; dem65 =~ y5 + a*y6 + b*y7 + c*y8
dem60 ~ p*ind60; dem65 ~ ind60 + q*dem60; y1 ~~ y5; y2 ~~ y4 + y6; indirect := p*q"""
BIFACTOR = "g =~ " + " + ".join([*EIGHT, "well1", "well2", "well4"]) + "\n" + TWO
EFFECTS = "f =~ NA*anx1 + a*anx1 + b*anx2 + c*anx3 + anx4"
SCALAR = ["loadings", "thresholds", "intercepts"]
GROWTH = "i =~ 1*y1 + 1*y3 + 1*y5 + 1*y7\ns =~ 0*y1 + 1*y3 + 2*y5 + 3*y7"


def case(data, model, **options):
    return {"data": data, "model": model, "options": options}


CASES = {
    "ml": case("school", THREE),
    "ml_structural": case("democracy", DEMOCRACY, meanstructure=True),
    "ml_second_order": case("school", THREE + "\ng =~ visual + textual + speed", std_lv=True),
    "ml_orthogonal": case("school", THREE, orthogonal=True),
    "ml_feedback": case("democracy", "y5 ~ y6 + y1 + x1\ny6 ~ y5 + y2 + y4\ny5 ~~ y6"),
    "ml_single_indicator": case("school", "visual =~ x1 + x2 + x3\nread =~ x4\nread ~ visual\nx7 ~ read"),
    "ml_free_x": case("school", MIMIC, fixed_x=False, group="school"),
    "ml_observed_with_latent": case("school", "visual =~ x1 + x2 + x3\nvisual ~~ x4 + x5\nx4 ~~ x5\nx6 ~ x4 + x1"),
    "ml_groups_everything": case(
        "school",
        THREE + "\nspeed ~ visual\nx1 ~~ x9",
        group="school",
        group_equal=[
            *("loadings", "intercepts", "means", "regressions", "residuals"),
            *("residual.covariances", "lv.variances", "lv.covariances"),
        ],
    ),
    "ml_groups_std_lv": case("school", THREE, group="school", group_equal=["loadings", "intercepts"], std_lv=True),
    "ml_equal": case("school", 'f =~ x1 + x2 + equal("f=~x2")*x3\ng =~ x4 + x5 + x6'),
    "ml_growth": case("democracy", GROWTH + "\ni + s ~ x1", growth=True),
    "mlm_covariates": case("school", MIMIC, estimator="mlm"),
    "mlm_groups": case("school", THREE, estimator="mlm", group="school", group_equal=["loadings", "intercepts"]),
    "mlmv_groups": case("school", MIMIC, estimator="mlmv", group="school", group_equal=["regressions"]),
    "mlr_covariates": case("school", MIMIC, estimator="mlr"),
    "mlr_constraint": case("school", "f =~ x1 + a*x2 + b*x3\ng =~ x4 + x5 + x6\na + b == 1.2", estimator="mlr"),
    "fiml_constraint": case("school_holes", "f =~ x1 + a*x2 + b*x3\ng =~ x4 + x5 + x6\na == b^2", missing="fiml"),
    "fiml_covariates": case("school_holes", MIMIC, missing="fiml"),
    "fiml_mlr_covariates": case("school_holes", MIMIC, missing="fiml", estimator="mlr"),
    "fiml_free_x": case("school_holes", "visual =~ x1 + x2 + x3\nvisual ~ x4 + x7", missing="fiml", fixed_x=False),
    "fiml_mlr_groups": case(
        "school_holes", THREE, missing="fiml", estimator="mlr", group="school", group_equal=["loadings"]
    ),
    "gls_groups": case("school", THREE, estimator="gls", group="school", group_equal=["loadings", "intercepts"]),
    "gls_covariates": case("school", MIMIC, estimator="gls"),
    "wls_groups": case("school", "f =~ x1 + x2 + x3\ng =~ x4 + x5 + x6", estimator="wls", group="school"),
    "wls_covariates": case("school", MIMIC, estimator="wls"),
    "wls_fixed_x": case("school", MIMIC, estimator="wls", fixed_x=True),
    "ulsmv_covariates": case("school", MIMIC, estimator="ulsmv"),
    "wlsmv_continuous_fixed_x": case("school", MIMIC, estimator="wlsmv", fixed_x=True),
    "uls_standard": case("school", THREE, estimator="uls", se="standard"),
    "ulsmv_continuous": case("school", THREE, estimator="ulsmv"),
    "wlsmv_continuous": case("school", THREE, estimator="wlsmv"),
    "wlsmv": case("likert", TWO + "\nwell =~ well3 + well1 + well2 + well4", ordered=True),
    "wlsmv_binary": case("lsat", "f =~ Q1 + Q2 + Q3 + Q4 + Q5", ordered=True, std_lv=True),
    "wlsmv_bifactor": case("likert", BIFACTOR, ordered=True, std_lv=True, orthogonal=True),
    "wlsmv_mixed": case("likert", TWO + "\nf =~ score + well1 + other", ordered=[*EIGHT, "well1"]),
    "wlsmv_mixed_pairwise": case(
        "likert_holes", TWO + "\nf =~ score + well1 + other", ordered=[*EIGHT, "well1"], missing="pairwise"
    ),
    "wlsmv_mixed_covariates": case("likert", TWO + "\nscore + other ~ dep + age\ndep ~ old", ordered=EIGHT),
    "wlsmv_groups_pairwise_theta": case(
        "likert_holes",
        TWO,
        ordered=True,
        group="group",
        group_equal=SCALAR,
        missing="pairwise",
        parameterization="theta",
    ),
    "wlsmv_groups_residuals": case(
        "likert", TWO, ordered=True, group="group", group_equal=[*SCALAR, "residuals"], parameterization="theta"
    ),
    "wlsmv_groups_partial": case(
        "likert", TWO, ordered=True, group="group", group_equal=SCALAR, group_partial=["anx =~ anx3", "anx3 | t1"]
    ),
    "wlsmv_groups_covariates": case(
        "likert", TWO + "\nanx + dep ~ age + old", ordered=True, group="group", group_equal=[*SCALAR, "regressions"]
    ),
    "wlsmv_groups_binary": case("binary", TWO, ordered=True, group="group", group_equal=SCALAR),
    "wlsmv_groups_mixed": case(
        "likert", TWO + "\ndep =~ score", ordered=EIGHT, group="group", group_equal=SCALAR, std_lv=True
    ),
    "wlsmv_covariates_pairwise": case("likert_holes", TWO + "\nanx + dep ~ age", ordered=True, missing="pairwise"),
    "wlsmv_covariates_theta": case(
        "likert", TWO + "\nanx ~ age\ndep ~ anx\nanx2 ~ old", ordered=True, parameterization="theta"
    ),
    "wlsmv_mediators": case(
        "likert",
        "anx1 ~ a*age\ndep1 ~ b*anx1\nwell1 ~ c*dep1 + age\nabc := a*b*c",
        ordered=True,
        parameterization="theta",
    ),
    "wlsmv_continuous_single_indicator": case("likert", TWO + "\ns =~ score\ns ~ dep", ordered=EIGHT),
    "wlsmv_thresholds": case("likert", TWO + "\nanx1 | a*t2\nanx2 | a*t2 + 0.9*t3\nanx3 ~~ dep3", ordered=True),
    "wlsmv_constraint": case("likert", EFFECTS + "\na*b*c == 1", ordered=True),
    "wlsmv_effects_coding": case("likert", EFFECTS + "\na + b + c == 3", ordered=True),
    "wlsm_groups": case("likert", TWO, ordered=True, estimator="wlsm", group="group", group_equal=SCALAR),
    "ulsmv_groups": case("likert", TWO, ordered=True, estimator="ulsmv", group="group", group_equal=SCALAR),
    "wls_binary_groups": case("binary", TWO, ordered=True, estimator="wls", group="group"),
    "dwls_standard": case("likert", TWO, ordered=True, estimator="dwls", se="standard"),
}

# Each pair is a larger model, and the options or model that restrict it.
COMPARISONS = {
    "ml": ("ml_free_x", {"group_equal": ["loadings"]}),
    "mlm": ("mlm_groups", {"group_equal": ["loadings", "intercepts", "residuals"]}),
    "mlmv": ("mlmv_groups", {"group_equal": ["regressions", "loadings"]}),
    "fiml_mlr": ("fiml_mlr_groups", {"group_equal": ["loadings", "intercepts"]}),
    "wlsm": ("wlsm_groups", {"group_equal": [*SCALAR, "lv.variances"]}),
    "ulsmv": ("ulsmv_groups", {"group_equal": [*SCALAR, "lv.variances", "lv.covariances"]}),
    "wlsmv_partial": ("wlsmv_groups_partial", {"group_partial": None}),
    "wlsmv_effects_coding": ("wlsmv_effects_coding", {"model": EFFECTS + "\na + b + c == 3\na == b"}),
}


def restricted(name):
    larger, change = COMPARISONS[name]
    merged = {"model": CASES[larger]["model"]} | CASES[larger]["options"] | change
    return case(CASES[larger]["data"], **{key: value for key, value in merged.items() if value is not None})
