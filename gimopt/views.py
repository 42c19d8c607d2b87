"""How results show themselves in a notebook. Reports lie floors above results, so the package's top fills this in."""

from collections.abc import Callable
from typing import Any

HTML: dict[str, Callable[[Any], str]] = {}
"""For a kind of outcome, the function that gives its HTML."""
