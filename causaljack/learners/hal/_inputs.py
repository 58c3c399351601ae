"""Where pickles of fitted models from the first release look for their coding."""

from .._coding import Coding

__all__ = ["Coding"]
