"""Survival curves, cumulative incidence and restricted means."""

from ._estimators import CumulativeIncidence, KaplanMeier, RestrictedMean
from .augmented import SurvivalAIPW

__all__ = ["CumulativeIncidence", "KaplanMeier", "RestrictedMean", "SurvivalAIPW"]
