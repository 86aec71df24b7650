"""Blocks as LaTeX, with the packages booktabs and longtable."""

import re
from collections.abc import Sequence

from semord.report.as_text import one_line
from semord.report.blocks import Alert, Block, Facts, Grid, Heading, Notes

_GREEK = (
    "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau "
    "υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega"
)
_SYMBOLS = (
    {own: f"\\{own}" for own in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"$\sim$", "`": r"\textasciigrave{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", '"': "''"}
    # After \\ or \midrule, these would be read as the command's options.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {"²": "$^2$", "−": "$-$", "±": r"$\pm$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$"}
    | {"→": r"$\to$", "∞": r"$\infty$"}
    | {own[0]: f"$\\{own[1:]}$" for own in _GREEK.split()}
)
_TRANSLATION = str.maketrans(_SYMBOLS)
_MINUS = re.compile(r"(?<![\w.-])-(?=\d)")
# A tabular fits in a float or a column, but cannot break across pages.
_MOST_ROWS_UNBROKEN = 35
_MOST_COLUMNS_AT_FULL_SIZE = 8


def render(title: str, blocks: Sequence[Block]) -> str:
    parts = [_bold(title, r"\large ")] if title else []
    return "\n\n".join([*parts, *map(_block, blocks)]) + "\n"


def escape(text: str) -> str:
    """Greek letters and signs become commands; other scripts are kept, and need an engine that reads Unicode."""
    escaped = _MINUS.sub("−", one_line(text)).translate(_TRANSLATION)
    return re.sub(r"-(?=-)", "-{}", escaped)


def _block(block: Block) -> str:
    match block:
        case Alert():
            return rf"\medskip\noindent\textbf{{Warning:}} {escape(block.text)}"
        case Heading():
            return _bold(block.text, r"\large ")
        case Facts():
            rows = [_row(item) for item in block.items]
            body = "\n".join([r"\noindent\begin{tabular}{@{}lp{0.55\linewidth}@{}}", *rows, r"\end{tabular}"])
        case Grid():
            body = _grid(block)
            if len(block.header) > _MOST_COLUMNS_AT_FULL_SIZE:
                body = "\n".join([r"{\small\setlength{\tabcolsep}{4pt}", body, r"\par}"])
        case Notes():
            body = "\n\n".join(rf"\smallskip\noindent{{\small {escape(text)}\par}}" for text in block.texts)
    return f"{_bold(block.title)}\n{body}" if block.title else body


def _grid(grid: Grid) -> str:
    head = [r"\toprule", _row(grid.header), r"\midrule"]
    rows = [*map(_row, grid.rows), r"\bottomrule"]
    if len(grid.rows) > _MOST_ROWS_UNBROKEN:
        return "\n".join([rf"\begin{{longtable}}[l]{{{grid.align}}}", *head, r"\endhead", *rows, r"\end{longtable}"])
    return "\n".join([rf"\noindent\begin{{tabular}}{{{grid.align}}}", *head, *rows, r"\end{tabular}"])


def _row(cells: Sequence[str]) -> str:
    return " & ".join(map(escape, cells)) + r" \\"


def _bold(text: str, size: str = "") -> str:
    return rf"\medskip\noindent\textbf{{{size}{escape(text)}}}\par\nopagebreak\smallskip"
