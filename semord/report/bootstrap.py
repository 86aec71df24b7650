"""The summary of a bootstrap."""

from semord.errors import Note
from semord.report import cells
from semord.report.document import Alert, Block, Document, Facts, Notes
from semord.report.estimates import estimate_blocks
from semord.resampling.bootstrap import Run
from semord.resampling.inference import interval_table

_METHODS = {"bollen_stine": "Bollen-Stine"}
_INTERVALS = {"bc": "bias-corrected", "bca": "BCa", "t": "bootstrap-t"}


def interval_name(interval: str, level: float) -> str:
    return f"{100 * level:g}% {_INTERVALS.get(interval, interval)} interval"


def bootstrap_document(run: Run, interval: str, level: float, standardized: bool) -> Document:
    """A run without enough draws still shows what became of them."""
    notes, facts = run.notes, _facts(run)
    estimates: list[Block] = []
    if run.has_draws:
        frame, doubts = interval_table(run, interval, level, None, standardized)
        notes, estimates = notes + doubts, estimate_blocks(run.fit, frame)
        facts += (("Limits and p-values", interval_name(interval, level)),)
        if interval != "normal":
            notes += (Note("Where every draw lies on one side of 0, the p-value is only an upper bound."),)
    alerts = [Alert(note.text) for note in notes if note.warn]
    remarks = Notes(tuple(note.text for note in notes if not note.warn), "Notes")
    return Document("Bootstrap", (*alerts, Facts(facts), _test(run), *estimates, remarks))


def _facts(run: Run) -> tuple[tuple[str, str], ...]:
    return (
        ("Method", _METHODS.get(run.method, run.method)),
        ("Estimator", run.fit.estimator.name),
        ("Cases", str(run.fit.sample.nobs)),
        ("Draws used", f"{run.used.sum()} of {run.count}"),
        ("Seed", str(run.seed)),
    )


def _test(run: Run) -> Facts:
    if (test := run.test) is None or not test.df > 0:
        return Facts(())
    # The p-value is never below 1 / (draws + 1), and is shown as it is.
    shown = cells.number(test.statistic), cells.count(test.df), cells.significant(test.pvalue)
    return Facts(tuple(zip(("Raw statistic", "df", "Bootstrap p-value"), shown, strict=True)), "Test of fit")
