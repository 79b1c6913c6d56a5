"""Scores that are a sum of one function for each column.

`reading` finds each movable column's function (`terms`), `offers` lists what each row can gain and
picks the best, and the `responder` holds that against the model's own predict.
"""

from collections.abc import Callable
from typing import Any

from strategic_plugins._models.additive.reading import read_additive

READERS = {"additive": read_additive}
ADAPTERS: dict[str, Callable[..., Any]] = {}
