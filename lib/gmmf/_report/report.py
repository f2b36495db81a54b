"""Show one summary as text, HTML or LaTeX."""

import html
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

_TEXT_WIDTH = 88
_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "–": "--",
        "\n": " ",
    }
)


class Table(NamedTuple):
    """Cells of text, with `l` or `r` for the alignment of each column."""

    title: str
    header: list[str]
    rows: list[list[str]]
    alignment: str


class Paragraph(NamedTuple):
    """A line that stands out, and the text under it."""

    lead: str
    text: str


class Report:
    """A summary that prints as text in a terminal and shows as HTML in a notebook.

    Column names from the data are escaped in HTML and in LaTeX.
    """

    def __init__(
        self, heading: list[str], tables: Sequence[Table | Paragraph], remarks: list[str]
    ) -> None:
        self._heading = heading
        self._blocks = tables
        self._remarks = remarks

    def __repr__(self) -> str:
        remarks = [_wrapped(remark, bullet="- ") for remark in self._remarks]
        parts = ["\n".join(self._heading), *map(_text_block, self._blocks), "\n".join(remarks)]
        return _printable("\n\n".join(filter(None, parts)))

    def to_html(self) -> str:
        """Return the summary as an HTML fragment."""
        title, subtitle = map(html.escape, self._heading)
        tables = "".join(map(_html_block, self._blocks))
        remarks = "".join(f"<li>{html.escape(remark)}</li>" for remark in self._remarks)
        # The two ignore classes stop MathJax from reading a $ in a column name as mathematics.
        return (
            '<div class="gmmf-report tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{title}</strong><br>{subtitle}</p>{tables}<ul>{remarks}</ul></div>"
        )

    def to_latex(self) -> str:
        """Return the summary as a LaTeX ``table`` environment that needs no packages."""
        lines = [
            r"\begin{table}[htbp]",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{_latex('. '.join(self._heading))}}}\medskip",
            *map(_latex_block, self._blocks),
            r"\begin{minipage}{\linewidth}\footnotesize",
            *(rf"{_latex(remark)}\par" for remark in self._remarks),
            r"\end{minipage}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def _repr_html_(self) -> str:
        return self.to_html()


def _printable(text: str) -> str:
    """Escape what the console cannot encode, such as an accent in a column's name."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.replace("–", "-").encode(encoding, "backslashreplace").decode(encoding)


def _wrapped(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    # Null characters hold "p = 0.5" together on one line.
    glued = re.sub(r" ([=<]) ", "\0\\1\0", text)
    lines = textwrap.wrap(
        glued, _TEXT_WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


def _text_block(table: Table | Paragraph) -> str:
    if isinstance(table, Paragraph):
        return "\n".join(_wrapped(part) for part in table if part)
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if side == "l" else cell.rjust(width)
            for cell, width, side in zip(row, widths, table.alignment, strict=True)
        ).rstrip()
        for row in [table.header, ["-" * width for width in widths], *table.rows]
    ]
    return "\n".join([table.title, *lines])


def _html_block(table: Table | Paragraph) -> str:
    if isinstance(table, Paragraph):
        lead, text = map(html.escape, table)
        style = "margin:0 0 1em;padding:0.2em 0.8em;border-left:4px solid #0072b2"
        below = f"<br>{text}" if text else ""
        return f'<p style="{style}"><strong>{lead}</strong>{below}</p>'

    def row(cells: list[str], tag: str) -> str:
        sides = ("left" if side == "l" else "right" for side in table.alignment)
        inner = "".join(
            f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{inner}</tr>"

    caption = (
        f'<caption style="caption-side:top;text-align:left">{html.escape(table.title)}</caption>'
    )
    body = "".join(row(cells, "td") for cells in table.rows)
    return (
        f'<table class="dataframe" style="margin:0 0 1em">{caption}'
        f"<thead>{row(table.header, 'th')}</thead><tbody>{body}</tbody></table>"
    )


def _latex_block(table: Table | Paragraph) -> str:
    if isinstance(table, Paragraph):
        lead, text = map(_latex, table)
        return rf"\parbox{{\linewidth}}{{\textbf{{{lead}}}\par {text}}}\par\medskip"

    def row(cells: list[str]) -> str:
        # Numbers are ours, and need mathematics for a proper minus sign.
        shown = (
            f"${cell}$" if side == "r" and re.fullmatch(r"-[\d.e+-]+", cell) else _latex(cell)
            for cell, side in zip(cells, table.alignment, strict=True)
        )
        return " & ".join(shown) + r" \\"

    lines = [
        rf"\begin{{tabular}}{{{table.alignment}}}",
        rf"\multicolumn{{{len(table.header)}}}{{l}}{{\textit{{{_latex(table.title)}}}}} \\ \hline",
        row(table.header) + r" \hline",
        *map(row, table.rows),
        r"\hline",
        r"\end{tabular}\par\medskip",
    ]
    return "\n".join(lines)


def _latex(text: str) -> str:
    return text.translate(_LATEX_ESCAPES)
