"""The HTML page, which has no scripts and asks for nothing outside itself."""

import base64
import html
import re
from collections.abc import Iterator
from itertools import count

import pandas as pd

from .._text import REFERENCE, heading, percent, pooled_diagnostics, seed_advice
from ._diagnostics import GUIDES, diagnostic_tables, heading_of
from ._estimates import estimates, landmarks
from ._findings import Findings
from ._methods import CITATION, methods, omissions
from ._tables import Table, as_html, tag, visible

_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 11pt/1.45 "Times New Roman", Times, serif; color: #111; background: #fff; max-width: 48em;
  margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; font-variant-numeric: lining-nums tabular-nums }
h1 { font-size: 16pt; line-height: 1.25 }
h2 { font-size: 13pt; margin: 1.6em 0 .5em }
h3 { font-size: 11pt }
h2, h3 { break-after: avoid }
.table, figure { margin: 1.4em 0 }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: 10pt; border: solid #111; border-width: 1px 0 }
caption { text-align: left; font-weight: bold; padding-bottom: .3em; break-after: avoid }
th, td { padding: .15em .5em; vertical-align: top; overflow-wrap: normal }
th { border-bottom: 1px solid #111; vertical-align: bottom }
td[align=right] { white-space: nowrap }
.long { overflow-wrap: anywhere; min-width: 7em }
.note { font-size: 9pt; color: #444; margin: .4em 0 }
.warnings { border-left: 4px solid #D55E00; padding-left: 1.8em }
img { display: block; max-width: 100%; height: auto; object-fit: contain; margin: auto }
figure > p { margin: 0 }
tr, figure, .short { break-inside: avoid }
@page { margin: 18mm; @bottom-center { content: counter(page); font-size: 9pt } }
@media print {
  body { max-width: none; margin: 0; padding: 0; font-size: 10pt }
  table { font-size: 9pt }
  .table { overflow: visible }
  img { max-width: 150mm; max-height: 215mm }
}
</style>"""
_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
_UNRECORDED = "The release that saved this result did not record warnings. Some may be in the notes."


def _list(texts: list[str], attributes: str = "") -> str:
    return f"<ul{attributes}>{''.join(tag('li', text) for text in texts)}</ul>"


class Page:
    def __init__(self, found: Findings) -> None:
        self._found = found
        self._tables, self._figures = count(1), count(1)

    def html(self) -> str:
        facts = self._found.facts
        title, *lines = heading(facts, self._found.level)
        silence = "The run raised no warnings." if facts.versions else _UNRECORDED
        table = self._found.table
        shown = landmarks(table.index, self._found.is_curve) | (table["flag"] == REFERENCE).to_numpy()
        sections = {
            "Warnings": [_list(list(facts.warnings), ' class="warnings"')] * bool(facts.warnings),
            "Estimates": self._estimates(estimates(self._found, shown)),
            "Methods": self._methods(),
            "Diagnostics": self._diagnostics(),
            "Appendix": [] if shown.all() else self._appendix(),
        }
        parts = [
            f'<html lang="en">\n<head>\n{_HEAD}',
            tag("title", title),
            "</head>\n<body>",
            tag("h1", title),
        ]
        parts.append(tag("p", f"{lines[0]}." + f" {silence}" * (not facts.warnings), ' class="note"'))
        for name, section in sections.items():
            if content := list(section):
                parts += [tag("h2", name), *content]
        return "\n".join([*parts, "</body>\n</html>"])

    def _table(self, table: Table) -> str:
        return as_html(table._replace(caption=f"Table {next(self._tables)}. {table.caption}"))

    def _figure(self, name: str, caption: str) -> str:
        drawing = self._found.figures[name].decode()
        drawing = re.sub(_NOT_XML, " ", drawing[drawing.index("<svg") :])
        # A word processor needs to be told the size, and that image and caption are paragraphs.
        sides = re.findall(r'(width|height)="([\d.]+)pt"', drawing[: drawing.index(">")])
        size = "".join(f' {side}="{float(points) * 1.25:.0f}"' for side, points in sides)
        # As an image, a figure can neither run a script nor restyle the page.
        source = f"data:image/svg+xml;base64,{base64.b64encode(drawing.encode()).decode()}"
        image = f'<p><img alt="{html.escape(visible(caption))}"{size} src="{source}"></p>'
        text = tag("p", f"Figure {next(self._figures)}. {caption}", ' class="note"')
        return f"<figure>{image}<figcaption>{text}</figcaption></figure>"

    def _estimates(self, table: Table) -> Iterator[str]:
        found = self._found
        yield self._table(table)
        yield self._figure(
            "estimate", f"{found.facts.title}. Limits are at the {percent(found.level)} level."
        )
        if notes := [*found.notes, *seed_advice(found.facts)]:
            yield tag("h3", "Notes") + _list(notes)

    def _methods(self) -> Iterator[str]:
        yield tag("p", omissions(self._found), ' class="note"')
        yield tag("p", methods(self._found), ' id="methods"')
        yield tag("p", f"Reference: {CITATION}")

    def _diagnostics(self) -> Iterator[str]:
        found = self._found
        if found.facts.imputations > 1:
            yield tag("p", pooled_diagnostics(found.facts))
        for name in filter(found.diagnostics.__contains__, GUIDES | found.diagnostics):
            kind = found.charts[name].kind if name in found.charts else None
            # The rest is in the figures: counts, bins, and steps, whose times are those of single rows.
            if (kind in (None, "dots") or name == "at_risk") and not (
                name == "balance" and "baseline" in found.diagnostics
            ):
                yield from self._diagnostic(name, found.diagnostics[name])
            if name in found.figures:
                yield self._figure(name, ". ".join(GUIDES.get(name, [heading_of(name)])))

    def _diagnostic(self, name: str, frame: pd.DataFrame) -> Iterator[str]:
        along_curve = self._found.is_curve and frame.index.names[-1] == self._found.table.index.names[-1]
        shown = landmarks(frame.index, along_curve and name in GUIDES)
        rest = f"Only {shown.sum()} of {len(frame):,} rows are shown; all are in the result's diagnostics."
        for table in diagnostic_tables(name, self._found.named(frame[shown])):
            yield self._table(table._replace(notes=table.notes + [rest] * (not shown.all())))

    def _appendix(self) -> Iterator[str]:
        table = as_html(estimates(self._found)._replace(caption="The estimates at every point"))
        summary = f"The estimates at all {len(self._found.table):,} points (printed only when opened)"
        yield f"<details>{tag('summary', summary)}{table}</details>"
