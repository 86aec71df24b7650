"""The DataFrame that is returned where a table needs a caption and notes."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from semord.report.cells import grid
from semord.report.document import Alert, Document, Notes


class Table(pd.DataFrame):
    """A DataFrame that displays with its ``caption``, ``alerts`` and ``notes``; selections from it keep them.

    Without arguments, ``to_latex()`` and ``to_markdown()`` export what is displayed; with any, they are pandas' own.
    """

    _metadata = ["caption", "notes", "alerts"]
    caption: str = ""
    notes: tuple[str, ...] = ()
    alerts: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame, caption: str, notes: Iterable[str] = (), alerts: Iterable[str] = ()) -> "Table":
        """``alerts`` go above the table, and ``notes`` below it."""
        table = cls(frame)
        table.caption, table.notes, table.alerts = caption, tuple(notes), tuple(alerts)
        return table

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def _document(self, most_rows: int | None = None) -> Document:
        shown, notes = self.iloc[:most_rows], self.notes
        if self.empty:
            notes = "The table is empty.", *notes
        elif len(shown) < len(self):
            notes = f"The first {len(shown)} of {len(self)} rows are shown; print(table.to_string()) shows all.", *notes
        return Document(self.caption, (*map(Alert, self.alerts), grid(shown), Notes(notes)))

    def __repr__(self) -> str:
        return repr(self._document(pd.get_option("display.max_rows")))

    def _repr_html_(self) -> str:
        return self._document(pd.get_option("display.max_rows")).to_html()

    def to_latex(self, *args: Any, **options: Any) -> Any:
        """LaTeX that needs the packages ``booktabs`` and ``longtable``."""
        return super().to_latex(*args, **options) if args or options else self._document().to_latex()

    def to_markdown(self, *args: Any, **options: Any) -> Any:
        """A pipe table."""
        return super().to_markdown(*args, **options) if args or options else self._document().to_markdown()
