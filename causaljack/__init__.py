"""Causal inference with intervals that cover, by the V-fold jackknife.

The names in ``__all__`` and in ``causaljack.datasets.__all__`` are public. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import datasets
    from .dose_response import HALDoseResponse
    from .effects import AIPW, TMLE
    from .files import read
    from .imputation import impute
    from .inference import JackknifeResult, jackknife, load
    from .learners import SuperLearnerClassifier, SuperLearnerRegressor
    from .learners.hal import HALClassifier, HALRegressor
    from .longitudinal import LongitudinalTMLE
    from .survival import CumulativeIncidence, KaplanMeier, RestrictedMean, SurvivalAIPW

__all__ = [
    "AIPW",
    "TMLE",
    "CumulativeIncidence",
    "HALClassifier",
    "HALDoseResponse",
    "HALRegressor",
    "JackknifeResult",
    "KaplanMeier",
    "LongitudinalTMLE",
    "RestrictedMean",
    "SuperLearnerClassifier",
    "SuperLearnerRegressor",
    "SurvivalAIPW",
    "datasets",
    "impute",
    "jackknife",
    "load",
    "read",
]

_EXPORTS = {
    "dose_response": ["HALDoseResponse"],
    "effects": ["AIPW", "TMLE"],
    "files": ["read"],
    "imputation": ["impute"],
    "inference": ["JackknifeResult", "jackknife", "load"],
    "learners": ["SuperLearnerClassifier", "SuperLearnerRegressor"],
    "learners.hal": ["HALClassifier", "HALRegressor"],
    "longitudinal": ["LongitudinalTMLE"],
    "survival": ["CumulativeIncidence", "KaplanMeier", "RestrictedMean", "SurvivalAIPW"],
}


def __getattr__(name: str) -> object:
    # Loading on first use lets the command line answer --help without importing pandas.
    if name == "datasets":
        return import_module(".datasets", __name__)
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'causaljack' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
