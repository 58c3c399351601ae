"""Doubly robust survival curves, adjusted for confounding and for censoring that depends on covariates."""

from ._estimator import SurvivalAIPW

__all__ = ["SurvivalAIPW"]
