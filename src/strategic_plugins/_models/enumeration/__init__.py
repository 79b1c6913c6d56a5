"""Any model, through its `predict` alone, once every movable column has steps or levels."""

from collections.abc import Callable
from typing import Any

from strategic_plugins._models.enumeration.confirming import EnumeratingReader

READERS = {"enumeration": EnumeratingReader()}
ADAPTERS: dict[str, Callable[..., Any]] = {}
