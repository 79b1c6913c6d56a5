"""Scores that are a sum of one function for each column.

`reading` finds each movable column's `term`, `offers` lists what each row can gain and solves the
`knapsack`, pruned by `lagrangian` bounds if it is large, and the `responder` holds that against the
`cutoff` and the model's own predict.
"""

from collections.abc import Callable
from typing import Any

from strategic_plugins._models.additive.reading import read_additive

READERS = {"additive": read_additive}
ADAPTERS: dict[str, Callable[..., Any]] = {}
