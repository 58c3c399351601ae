"""What any adjusted estimator reports beside its estimate: tables, charts and words, from plain arrays."""

from ._findings import Findings, by_group, diagnose, with_crude
from ._weighting import Weighting, totals
from ._words import data_sentences, model_words

__all__ = [
    "Findings",
    "Weighting",
    "by_group",
    "data_sentences",
    "diagnose",
    "model_words",
    "totals",
    "with_crude",
]
