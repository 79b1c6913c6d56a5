"""Batches that arrive one at a time, and the little that is remembered of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any, Literal

import attrs
import numpy as np

from strategic_core import (
    Block,
    CostModel,
    InputError,
    InputTypeError,
    LinearClassifier,
    Problem,
    Rows,
    checks,
)
from strategic_plugins._solvers.moments import Moments
from strategic_plugins._solvers.paper.geometry import Geometry, reach_of

_FORM = "(X, y) or (X, y, sample_weight)"


class Stream:
    """Checks each batch as `fit` checks its data, and holds it to the earlier ones."""

    def __init__(
        self,
        costs: CostModel,
        regularization: float | Literal["convex"],
        ridge: float,
        pos_label: object,
        start: LinearClassifier | None,
    ) -> None:
        self._costs = costs
        self._regularization = regularization
        self._ridge = checks.number("ridge", ridge, at_least=0)
        self._pos_label = pos_label
        self._start = start
        self._columns: tuple[str, ...] | None = None
        self._labels: tuple[object, object] | None = None
        self._seen: dict[bool, object] = {}

    def read(
        self, batches: Iterable[Sequence[object]]
    ) -> Iterator[tuple[Problem, Geometry, float]]:
        """Each batch that has weight, the geometry so far, and its weight over the mean batch's."""
        if not isinstance(batches, Iterable):
            raise InputTypeError(f"batches must yield {_FORM}, but is a {type(batches).__name__}.")
        count, log_total, positive_share = 0, -math.inf, 0.0
        for index, parts in enumerate(batches):
            try:
                if (checked := self._checked(parts)) is None:
                    continue
            except InputError as error:
                raise type(error)(f"Batch {index} (counting from 0): {error}") from None
            batch, log_weight = checked
            if count == 0:
                reach = reach_of(batch.costs, batch.rows.n_features)
                moments = Moments(*np.zeros((2, batch.rows.n_features)))
            count, log_total = count + 1, float(np.logaddexp(log_total, log_weight))
            share = math.exp(log_weight - log_total)
            moments = moments.merged(Moments.of(batch.rows), share)
            positive_share += share * (batch.rows.positive_share - positive_share)
            if isinstance(self._regularization, str):
                batch = attrs.evolve(batch, regularization=positive_share)
            if self._ridge:
                batch = attrs.evolve(batch, ridge=self._ridge, variances=moments.spread**2)
            yield batch, Geometry.of(reach, moments, self._ridge), count * share

    def named(self, model: LinearClassifier) -> LinearClassifier:
        return attrs.evolve(model, labels=self._labels, columns=self._columns)

    def require_both_classes(self) -> None:
        if not self._seen:
            raise InputError("batches gave no rows with weight. A generator can be read only once.")
        if len(self._seen) == 1:
            raise InputError(
                "batches gave only one class; fitting needs rows of two. Check y and pos_label."
            )

    def _checked(self, parts: object) -> tuple[Problem, float] | None:
        if not isinstance(parts, tuple | list) or len(parts) not in (2, 3):
            raise InputTypeError(f"Each batch must be a tuple {_FORM}, not {parts!r:.60}.")
        X, y = parts[:2]
        weights: Any = parts[2] if len(parts) == 3 else None
        if _is_empty(X) and _is_empty(y):
            return None
        weightless = weights is not None and _all_zero(weights)
        batch = Problem.from_data(
            X,
            y,
            self._costs,
            regularization=self._regularization,
            sample_weight=np.ones(np.shape(weights)) if weightless else weights,
            pos_label=self._pos_label,
            start=self._start,
            allow_one_class=True,
        )
        if weightless:
            return None
        self._remember(batch)
        if weights is None:
            return batch, math.log(batch.rows.n_rows)
        values = np.asarray(weights, dtype=np.float64)
        return batch, math.log(values.max()) + math.log((values / values.max()).sum())

    def _remember(self, batch: Problem) -> None:
        """The start lends the first batch's columns to the later ones."""
        self._note_labels(batch.rows)
        self._columns = self._columns or batch.rows.columns
        start = batch.start or LinearClassifier(np.zeros(batch.rows.n_features), 0.0)
        self._start = attrs.evolve(start, columns=self._columns)

    def _note_labels(self, rows: Rows) -> None:
        """A batch of one class only guesses at the other label, so what was seen comes first."""
        labels = rows.labels or (None, self._pos_label)
        for positive in set(rows.sum(_classes)):
            if self._seen.setdefault(positive, labels[positive]) != labels[positive]:
                raise InputError(
                    f"y has {labels[positive]!r:.40} where earlier batches have "
                    f"{self._seen[positive]!r:.40}. Use the same two labels throughout."
                )
        pair = self._seen.get(False, labels[0]), self._seen.get(True, labels[1])
        self._labels = None if pair[0] is None else pair


def _classes(block: Block) -> list[bool]:
    return [sign > 0 for sign in (-1, 1) if block.weight @ (block.y == sign) > 0]


def _is_empty(values: object) -> bool:
    if isinstance(shape := getattr(values, "shape", None), tuple):
        return shape[:1] == (0,)
    return isinstance(values, Sized) and len(values) == 0


def _all_zero(weights: Any) -> bool:
    try:
        return bool((np.asarray(weights) == 0).all())
    except (TypeError, ValueError):
        return False  # The core says what is wrong with them.
