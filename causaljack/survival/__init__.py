"""Survival curves, cumulative incidence and restricted means."""

from ._estimators import CumulativeIncidence, KaplanMeier, RestrictedMean

__all__ = ["CumulativeIncidence", "KaplanMeier", "RestrictedMean"]
