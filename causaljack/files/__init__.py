"""Turn a data file into a dataframe, or refuse it with the place and the cause."""

from ._data import Data
from ._read import read
from ._request import Kind, Request
from ._words import match_value

__all__ = ["Data", "Kind", "Request", "match_value", "read"]
