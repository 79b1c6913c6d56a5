"""What the writer and the reader agree on. Files are kept for ever, so a limit may only rise."""

from __future__ import annotations

import math
from typing import TypeAlias

from strategic_core._errors import SavedFileError
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.rearranged import RearrangedNorm, RearrangedSet
from strategic_core._registry.registry import Factories, Registry, default_registry

Saved: TypeAlias = LinearClassifier | CostModel | Cost

NAME = "strategic-core"
# Version 2 adds actions, and 3 steps, codes, levels and plugins' models.
# A model is written as the first version that can hold it, so that most releases read it.
VERSION = 3
KINDS: dict[type, str] = {LinearClassifier: "classifier", CostModel: "cost-model", Cost: "cost"}
# The kind of any model whose class a plugin has registered.
PLUGINS_KIND = "model"
ROLES = ("norm", "transform", "uncertainty_set", "action_set")
# The core's own components, which reindexed costs have. No registry lists them.
OWN_NAME = "(rearranged)"
OWN: dict[str, type] = {"norm": RearrangedNorm, "uncertainty_set": RearrangedSet}
INFINITIES = {"inf": math.inf, "-inf": -math.inf}
DTYPES = {
    "bool",
    "float32",
    "float64",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}

MOST_BYTES = 256 << 20
MOST_VALUES = 10_000_000
MOST_CONTAINERS = 100_000
MOST_DEPTH = 32
MOST_DIGITS = 100


def factories(registry: Registry | None, role: str) -> Factories[object]:
    """Asked for late, so that a classifier needs no plugin to be imported."""
    table: Factories[object] = getattr(registry or default_registry(), f"{role}s")
    return table


def require_within(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise SavedFileError(f"it is past the limit of {limit:,} {what} for a saved model.")
