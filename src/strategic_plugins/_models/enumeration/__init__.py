"""Any model, through its `predict` alone, once every movable column has steps or levels."""

from collections.abc import Callable
from typing import Any

from strategic_plugins._models.enumeration.reading import read_by_enumeration

READERS = {"enumeration": read_by_enumeration}
ADAPTERS: dict[str, Callable[..., Any]] = {}
