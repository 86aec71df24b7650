"""The summary of a Monte Carlo study."""

import numpy as np
import pandas as pd

from semord.report.cells import grid
from semord.report.document import Alert, Block, Document, Facts, Grid, Notes
from semord.report.names import fit_test_name
from semord.resampling.study import Outcomes, count_reasons


def study_document(outcomes: Outcomes, admissible_only: bool = False) -> Document:
    replications, alpha = outcomes.replications, 1 - outcomes.level
    total, used = len(replications), int(outcomes.used(admissible_only).sum())

    def share(count: int) -> str:
        return f"{count} ({count / total:.1%})"

    facts = (
        ("Estimator", outcomes.estimator.upper()),
        ("Cases", " + ".join(map(str, outcomes.sizes))),
        ("Replications", str(total)),
        ("Converged", share(sum(own.converged for own in replications))),
        ("Admissible", share(sum(own.admissible for own in replications))),
        ("Summarized", share(used)),
        ("Seed", str(outcomes.seed)),
    )
    legend = (
        f"sd is the standard deviation of the estimates, and se the mean of their standard errors. coverage is the "
        f"share of {100 * outcomes.level:g}% intervals that hold the true value, and power the share that exclude 0. A "
        f"rate near {100 * alpha:g}% has a Monte Carlo error of {(alpha * (1 - alpha) / max(used, 1)) ** 0.5:.1%}."
    )
    notes = [note.text for note in outcomes.notes if not note.warn]
    if admissible_only:
        notes = [text for text in notes if "admissible_only" not in text]
    blocks: tuple[Block, ...] = (
        *(Alert(note.text) for note in outcomes.notes if note.warn),
        Facts(facts),
        grid(count_reasons([own.failure for own in replications]).to_frame(), "Failures"),
        grid(outcomes.tests(alpha, admissible_only).rename(index=fit_test_name), f"Tests of fit, at α = {alpha:g}"),
        _parameters(outcomes.parameters(admissible_only), used),
        Notes((legend, *notes)),
    )
    return Document("Monte Carlo study", blocks)


def _parameters(frame: pd.DataFrame, used: int) -> Grid:
    """Leave out the columns that say nothing."""
    idle = [name for name in ("true", "bias", "mse", "coverage") if frame["true"].isna().all()]
    idle += ["n"] * bool((frame["n"] == used).all()) + ["label"] * bool((frame["label"] == "").all())
    # Squared errors are often too small for three decimals.
    shown = frame.assign(mse=np.sqrt(frame["mse"])).drop(columns=idle).rename(columns={"mse": "rmse"})
    return grid(shown, "Parameters")
