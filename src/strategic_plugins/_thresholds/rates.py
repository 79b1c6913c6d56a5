"""Rates and errors at many cut-offs at once, from each row's best score."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from strategic_core import Floats, Game, Indices


@attrs.frozen(eq=False)
class People:
    """Each row's class, 1 if it is positive, and its weight without that of the class.

    `totals` and `class_weights` are those of (negatives, positives).
    """

    classes: Indices
    weight: Floats
    totals: Floats
    class_weights: Floats

    @classmethod
    def weighing(cls, y: Floats, weight: Floats, factors: Sequence[float] = (1.0, 1.0)) -> People:
        classes = (y > 0).astype(np.intp)
        totals = np.bincount(classes, weight, 2).astype(np.float64)
        return cls(classes, weight, totals, np.array(factors))

    @classmethod
    def of(cls, game: Game) -> People:
        # Without sample weights it counts, which is exact.
        weight = np.asarray(game.weight > 0, np.float64)
        if game.sample_weighted:
            weight = game.weight / np.take(game.class_weights, game.y > 0)
        return cls.weighing(game.y, weight, game.class_weights)

    def accepted(self, scores: Floats, cutoffs: Floats) -> Floats:
        """The weights of (negatives, positives) that reach each of the rising `cutoffs`."""
        # Among many cut-offs, sorted scores are found several times faster.
        rows = np.argsort(scores) if len(cutoffs) > len(scores) else slice(None)
        size = len(cutoffs) + 1
        cells = np.searchsorted(cutoffs, scores[rows], side="right") + size * self.classes[rows]
        table = np.bincount(cells, self.weight[rows], 2 * size).reshape(2, -1)
        return np.cumsum(table[:, :0:-1], axis=1, dtype=np.float64)[:, ::-1]

    def share(self, accepted: Floats) -> Floats:
        return np.asarray(np.minimum(accepted.sum(axis=0) / self.totals.sum(), 1))

    def error(self, negatives: Floats, positives: Floats, factors: Floats | None = None) -> Floats:
        """When these weights of each class are accepted. `factors` replace the class weights."""
        factors = self.class_weights if factors is None else factors
        wrong = factors[0] * negatives + factors[1] * np.maximum(self.totals[1] - positives, 0)
        return np.asarray(wrong / (factors @ self.totals))

    def bad_rates_in_order(
        self, scores: Floats, low: Floats, high: Floats, cutoffs: Floats
    ) -> Floats:
        """The least and greatest bad rate, where people get accepted in the order of `scores`.

        Each row's best score lies between `low` and `high`.
        """
        counted = np.flatnonzero(self.weight)
        order = counted[np.argsort(-scores[counted])]
        ranked, weight = scores[order], self.weight[order]
        last_of_tie = np.append(ranked[1:] < ranked[:-1], True)
        rates = (np.cumsum(weight * (1 - self.classes[order])) / np.cumsum(weight))[last_of_tie]
        counts, heads = (
            np.flatnonzero(last_of_tie) + 1,
            attrs.evolve(self, weight=np.sign(self.weight)),
        )
        starts = np.searchsorted(counts, heads.accepted(low, cutoffs).sum(axis=0))
        ends = np.searchsorted(counts, heads.accepted(high, cutoffs).sum(axis=0), side="right")
        spans = (rates[start:end] for start, end in zip(starts, ends, strict=True))
        return np.array([(s.min(), s.max()) if len(s) else (np.nan, np.nan) for s in spans]).T


def bad_rate(negatives: Floats, positives: Floats) -> Floats:
    """NaN where nobody is accepted."""
    with np.errstate(invalid="ignore"):
        return negatives / (negatives + positives)


def bad_rate_bounds(fewest: Floats, most: Floats) -> Floats:
    """The least and the greatest, if each class's accepted weight lies between these."""
    low, high = bad_rate(fewest[0], most[1]), bad_rate(most[0], fewest[1])
    # Where one of them is 0 / 0, only one class is ever accepted.
    return np.array([np.where(np.isnan(low), high, low), np.where(np.isnan(high), low, high)])
