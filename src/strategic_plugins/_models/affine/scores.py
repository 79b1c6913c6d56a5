"""Some rows, and what each lacks of a score that is affine in what can move."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core import Features, Floats, Indices, LinearClassifier, Mask


@attrs.frozen(eq=False)
class ForeignModel:
    """Another library's model, which rounds in its own way and has the last word.

    `accepts(rows, ends)` is its answer if those rows moved to `ends`, and `with_missing` puts
    their missing values back. By rounding alone, its score of a row differs from ours by up to
    `rounding`. Past `tolerance`, it is not the model we read. `stated` says that it gave its
    weights, and so does no more than add up their products.
    """

    name: str
    accepts: Callable[[Indices, Any], Mask]
    with_missing: Callable[[Indices, Any], Any]
    rounding: Floats
    tolerance: Floats
    stated: bool


@attrs.frozen(eq=False)
class Scores:
    """Each row of X lacks `gaps` to be accepted, and a move δ closes `classifier.coef · δ` of it.

    `rows` are the positions in the block, by which a `foreign` model knows them.
    """

    classifier: LinearClassifier
    X: Any
    gaps: Floats
    foreign: ForeignModel | None = None
    rows: Indices = attrs.Factory(lambda self: np.arange(len(self.gaps)), takes_self=True)

    def take(self, chosen: Indices) -> Scores:
        if len(chosen) == len(self.rows) and np.array_equal(chosen, np.arange(len(chosen))):
            return self
        return Scores(
            self.classifier, self.X[chosen], self.gaps[chosen], self.foreign, self.rows[chosen]
        )

    def sizes(self) -> Floats:
        """The size of the terms of each score, to which its rounding is proportional."""
        model = self.classifier
        return np.asarray(abs(self.X) @ np.abs(model.coef) + abs(model.intercept) + abs(self.gaps))

    def with_missing(self, chosen: Indices, ends: Any) -> Features:
        """`ends` of these rows, with the missing values that X holds as zeros put back."""
        values: Features = (
            self.foreign.with_missing(self.rows[chosen], ends) if self.foreign else ends
        )
        return values

    def accepts(self, chosen: Indices, ends: Any) -> Mask:
        """Whether these rows would be accepted with the values `ends`."""
        if not len(chosen):
            return np.zeros(0, bool)
        if self.foreign is None:
            return self.classifier.scores(ends) >= 0
        return self.foreign.accepts(self.rows[chosen], ends)
