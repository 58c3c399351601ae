"""Multiple imputation by chained equations."""

from ._chains import impute

__all__ = ["impute"]
