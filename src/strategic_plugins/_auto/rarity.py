"""Keeping enough rows of each rare feature near the kinks to pin down its weight."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Features, Floats
from strategic_plugins._auto.conditioning import NOISE
from strategic_plugins._auto.design import Design

RARE_SHARE = 0.25
_WANTED_ROWS = 25
_FASTEST_CHANGE = 8
_MOST_LEVERAGE = 1e3


@attrs.frozen(eq=False)
class Rarity:
    """A row that leaves a column's `center` by `scale` counts as `boosts` times nearer a kink."""

    center: Floats
    scale: Floats
    rare: Any
    boosts: Floats

    @classmethod
    def of(cls, sample: Block, design: Design) -> Rarity:
        """A band holds about as many rows of a feature as the sample does."""
        counts = _counts(sample, design.center)
        rare = counts < RARE_SHARE * len(sample.y)
        boosts = np.where(rare, np.maximum(_WANTED_ROWS / (counts + 0.3), 1), 1)
        return cls(design.center, design.scale, rare, boosts)

    def after(self, near: Block) -> Rarity:
        if not self.rare.any():
            return self
        changes = np.minimum(_WANTED_ROWS / (_counts(near, self.center) + 0.3), _FASTEST_CHANGE)
        boosts = self.boosts * np.maximum(changes, 1)
        return attrs.evolve(self, boosts=np.where(self.rare, np.minimum(boosts, 1e9), 1))

    def leverage(self, X: Features) -> Floats | float:
        if not (rates := (self.boosts - 1) / self.scale).any():
            return 1.0
        return 1 + self._off_center(X, rates, _MOST_LEVERAGE)

    def kinds(self, X: Features, n_kinds: int) -> Any:
        """A number below `n_kinds` for each row, which tells the categories of a one-hot apart."""
        rates = self.rare * np.cumsum(self.rare) / self.scale
        return np.rint(self._off_center(X, rates, 1e9)).astype(np.int32) % n_kinds

    def _off_center(self, X: Features, rates: Floats, most: float) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(np.fmin(np.abs(X @ rates - self.center @ rates), most))


def _counts(table: Block, center: Floats) -> Any:
    """The rows in which each column is off its center."""
    X: Any = table.X
    if isinstance(X, np.ndarray):
        return np.count_nonzero(np.abs(X - center) > NOISE * np.abs(center), axis=0)
    return np.where(center == 0, np.bincount(X.indices, minlength=len(center)), len(table.y))
