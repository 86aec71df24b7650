"""The parts of a document. They hold plain text, which each renderer escapes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alert:
    """A reason to doubt everything that follows."""

    text: str


@dataclass(frozen=True)
class Heading:
    """The start of several blocks that belong together, such as a group's."""

    text: str


@dataclass(frozen=True)
class Facts:
    """Names and their values."""

    items: tuple[tuple[str, str], ...]
    title: str = ""


@dataclass(frozen=True)
class Grid:
    """A table of formatted cells; ``cells.grid`` makes one from a DataFrame.

    ``align`` has a letter for each column: "l" for words and "r" for numbers.
    """

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    align: str
    title: str = ""


@dataclass(frozen=True)
class Notes:
    """Remarks, a paragraph each."""

    texts: tuple[str, ...]
    title: str = ""


Block = Alert | Heading | Facts | Grid | Notes
