"""A result in print."""

import io
import os
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from .. import display
from ._derived import selected
from ._figures import Figures
from ._intervals import Intervals
from ._record import Record
from ._shared_state import caught_warnings
from ._writing import write_atomically


class Presentation(Figures):
    def __repr__(self) -> str:
        return display.as_text(self._record.facts, self.summary(), 0.95)

    def _repr_html_(self) -> str:
        return display.as_html(self._record.facts, self.summary(), 0.95)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: float = 0.95,
        scale: str | None = None,
        bias_corrected: bool | None = None,
    ) -> None:
        """Write the estimates, figures, diagnostics, warnings and a methods paragraph as one HTML page.

        A name that ends in ``.tex`` or ``.md``, and not ``.html``, gets the table of estimates in LaTeX or
        Markdown. A file that is read-only, or is not an earlier report, is first kept under another name,
        with a warning.
        """
        start = display.report_start(path)
        options: dict[str, Any] = {"level": level, "scale": scale, "bias_corrected": bias_corrected}
        found = self._findings(**options)
        if display.is_page(path):
            kinds = [kind for kind in self._plot_kinds if kind in found.charts and kind != "ensemble"]
            figures = {kind: self._svg(kind=kind) for kind in kinds}
            found = found._replace(figures=figures | {"estimate": self._svg(**options)})
        write_atomically(path, display.render(found, path), start)

    def _findings(self, level: float, scale: str | None, bias_corrected: bool | None) -> display.Findings:
        record, description = self._record, self._record.description
        table = self.summary(level, scale=scale, bias_corrected=bias_corrected)
        (spread, *_), widened = self._spreads(scale, bias_corrected)
        ends = zip(description.components, table["lower"], table["upper"], strict=True)
        table = table.assign(
            null=[component.null for component in description.components],
            scale=self._scales(scale),
            dof=spread.dof,
            fmi=spread.missing_information,
            size=[component.size for component in description.components],
            clipped=[lower == own.lowest or upper == own.highest for own, lower, upper in ends],
        )
        if description.shape != "points":
            band = self.band(level, scale=scale, bias_corrected=bias_corrected)
            table = table.assign(band_lower=band["lower"].to_numpy(), band_upper=band["upper"].to_numpy())
        return display.Findings(
            facts=record.facts,
            level=level,
            table=table,
            risk=description.of_risks,
            axis_label=description.axis_label,
            value_label=description.value_label,
            measure=description.measure,
            linear=record.fits[0].linear is not None,
            widened=widened,
            tightened=bool(description.trend) and record.plan.own_dof and scale is None,
            diagnostics=self._diagnostics(level, bias_corrected),
            charts=description.charts,
            figures={},
            tests=self._overall_tests() if (scale, bias_corrected) == (None, None) else [],
        )

    def _overall_tests(self) -> list[display.OverallTest]:
        """Test a contrast's whole curve, or else whether groups or doses differ, a measure at a time."""
        record, index = self._record, self._index
        shape = record.description.shape
        tested = ~np.isnan([component.null for component in record.description.components])
        equal = shape == "points" or not tested.any()
        if not record.description.account.estimand or len(index) < 2 or index.names[0] is None:
            return []  # nothing says which question would make sense
        parts: dict[Any, Record] = {None: record}
        if shape == "points" and index.nlevels > 1 and tested.any():
            parts = {name: selected(record, [name], -1) for name in index[tested].unique(-1)}
        found = []
        for measure, part in parts.items():
            with caught_warnings() as caught, suppress(ValueError):  # nothing to compare, or far too much
                test = Intervals(part).test(equal=equal)
                caution = " ".join(text for _, text in caught)
                deciding = "" if shape == "points" else test.place
                found.append(display.OverallTest(test.hypothesis, measure, test.p_value, deciding, caution))
        return found

    def _svg(self, **options: Any) -> bytes:
        from matplotlib import rc_context

        # The text stays text, so the browser finds any letters that Matplotlib's font lacks.
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "causaljack", "text.usetex": False}
        with rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            content = io.BytesIO()
            unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
            self._figure(**options).savefig(content, format="svg", metadata=unsigned)
        return content.getvalue()
