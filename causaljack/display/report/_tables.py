"""A table of plain text, and its forms in HTML, LaTeX and Markdown. Nothing else escapes text."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from .._numbers import labels

_ONE_PAGE = 30  # rows
_LONG_TEXT = 28  # letters in a cell that may be wrapped
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # else a row's first would be an option of the line break
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"`": r"\textasciigrave{}"}
    | {sign: f"${sign}$" for sign in "<>|"}
    | {"−": "$-$", "∞": r"$\infty$", "≥": r"$\geq$", "≤": r"$\leq$"}
)


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]
    stubs: int  # how many of the first columns label the rows
    notes: list[str]

    def is_text(self, column: int) -> bool:
        """Words are set to the left and may be wrapped, unlike numbers."""
        return column < self.stubs or any(re.search(r"[^\W\d]{3}", row[column]) for row in self.rows)


def tabulate(
    caption: str, index: "pd.Index", columns: Iterable[tuple[str, Sequence[str]]], notes: Sequence[str] = ()
) -> Table:
    """Put the index before the columns that hold anything. In a short table, a group is named once."""
    kept = [(name, cells) for name, cells in columns if any(cells)]
    stubs = [labels(index.get_level_values(level).tolist()) for level in range(index.nlevels)]
    named = list(zip(*stubs, strict=True))
    rows = [list(row) for row in zip(*stubs, *(cells for _, cells in kept), strict=True)]
    for row in range(1, len(rows) if len(rows) <= _ONE_PAGE else 0):
        for level in range(index.nlevels - 1):
            if named[row][: level + 1] == named[row - 1][: level + 1]:
                rows[row][level] = ""
    header = ["" if name is None else str(name) for name in index.names] + [name for name, _ in kept]
    return Table(caption, header, rows, index.nlevels, list(filter(None, notes)))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def visible(text: str) -> str:
    """Put text on one line, and spell out what no format can hold."""
    hidden = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
    return re.sub(hidden, lambda match: ascii(match[0])[1:-1], re.sub(r"[\t\r\n\u2028\u2029]+", " ", text))


def tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{html.escape(visible(text))}</{name}>"


def as_html(table: Table) -> str:
    # Word processors heed the align attribute, where they drop a style sheet.
    sides = [f' align="{"left" if table.is_text(n) else "right"}"' for n in range(len(table.header))]

    def cell(name: str, text: str, attributes: str) -> str:
        return tag(name, text, attributes + ' class="long"' * bool(re.search(r"\S{20}", text)))

    head = "".join(
        cell("th", text, f' scope="col"{side}') for text, side in zip(table.header, sides, strict=True)
    )
    body = "\n".join(
        f"<tr>{''.join(cell('td', text, side) for text, side in zip(row, sides, strict=True))}</tr>"
        for row in table.rows
    )
    notes = tag("p", " ".join(table.notes), ' class="note"') if table.notes else ""
    return (
        f'<div class="table{" short" * (len(table.rows) <= _ONE_PAGE)}">'
        '<table border="1" frame="hsides" rules="groups" cellpadding="3" width="100%">'
        f"{tag('caption', table.caption)}\n"
        f"<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table>{notes}</div>"
    )


def _latex(text: str) -> str:
    text = re.sub(
        r"([-',])(?=\1)", r"\1{}", visible(text).translate(_LATEX)
    )  # these would join into one sign
    text = re.sub(rf"\S{{{_LONG_TEXT},}}", lambda word: word[0].replace(r"\_", r"\_\allowbreak{}"), text)
    return text.replace("–", "--")


def as_latex(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    def form(column: int) -> str:
        if not table.is_text(column):
            return "r"
        longest = max(len(row[column]) for row in [table.header, *table.rows])
        return r">{\raggedright\arraybackslash}p{0.27\linewidth}" if longest > _LONG_TEXT else "l"

    lines = [
        r"\begingroup\small\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\linewidth}",
        rf"\begin{{longtable}}{{{''.join(map(form, range(len(table.header))))}}}",
        rf"\caption{{{_latex(table.caption)}}} \\",
        *(rf"\toprule {line(table.header)} \midrule {end}" for end in (r"\endfirsthead", r"\endhead")),
        r"\bottomrule \endfoot",
        *map(line, table.rows),
        r"\end{longtable}",
        rf"\footnotesize\raggedright {_latex(' '.join(table.notes))}\par\endgroup",
    ]
    return "\n".join(lines)


def _markdown(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|$~^@#{}]|(?<=www)\.|:(?=\S)", r"\\\g<0>", visible(text))
    return html.escape(text, quote=False)


def as_markdown(table: Table) -> str:
    rule = [":--" if table.is_text(column) else "--:" for column in range(len(table.header))]
    head, *body = (list(map(_markdown, row)) for row in [table.header, *table.rows])
    grid = "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body])
    notes = [f"Notes: {_markdown(' '.join(table.notes))}"] if table.notes else []
    return "\n\n".join([f"Table: {_markdown(table.caption)}", grid, *notes])
