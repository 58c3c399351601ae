"""The default model: ridge GLMs over splines, products, and the terms that a search finds."""

from ._ensemble import Ensemble, ensemble_members

__all__ = ["Ensemble", "ensemble_members"]
