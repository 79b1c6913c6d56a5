from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strategic_core import Floats, InputError


@dataclass(frozen=True)
class GroupNorm:
    """The sum of the groups' Euclidean lengths. Its dual, with `largest`, is their maximum.

    `groups` gives each feature the number of its group, from 0.
    """

    groups: Sequence[int]
    largest: bool = False

    @property
    def n_features(self) -> int:
        return len(self.groups)

    @property
    def dual(self) -> "GroupNorm":
        return GroupNorm(self.groups, not self.largest)

    def __call__(self, v: Floats, /) -> float:
        return float(self.rowwise(v))

    def rowwise(self, table: Floats, /) -> Floats:
        lengths = self._lengths(table)
        return np.asarray(lengths.max(axis=0) if self.largest else lengths.sum(axis=0))

    def gradient(self, v: Floats, /) -> Floats:
        lengths, groups = self._lengths(v), np.array(self.groups)
        counted = (groups == lengths.argmax()) | (not self.largest)
        gradient = np.zeros(len(v))
        np.divide(v, lengths[groups], out=gradient, where=counted & (v != 0))
        return gradient

    def _lengths(self, v: Floats) -> Floats:
        """For each group: its length in a vector, or in each row of a table."""
        if v.shape[-1] != self.n_features:
            raise InputError(f"groups has {self.n_features} entries for {v.shape[-1]} features.")
        lengths = np.zeros((max(self.groups) + 1, *v.shape[:-1]))
        for group, column in zip(self.groups, v.T, strict=True):
            lengths[group] = np.hypot(lengths[group], column)  # No square, so no overflow.
        return lengths
