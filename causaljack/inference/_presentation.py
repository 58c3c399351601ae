"""A result in print."""

from .. import display
from ._figures import Figures


class Presentation(Figures):
    def __repr__(self) -> str:
        return display.as_text(self._record.facts, self.summary(), 0.95)

    def _repr_html_(self) -> str:
        return display.as_html(self._record.facts, self.summary(), 0.95)
