"""The dose-response curve, as the plug-in mean of a highly adaptive lasso."""

from ._estimator import HALDoseResponse

__all__ = ["HALDoseResponse"]
