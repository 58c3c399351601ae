"""Treatment effects by TMLE and AIPW."""

from ._estimators import AIPW, TMLE

__all__ = ["AIPW", "TMLE"]
