"""Each row's threshold under a few costs: the strictest cut-off at which it gets accepted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Generic, Protocol, TypeVar

import attrs
import numpy as np

from strategic_core import Floats, Indices, tie_tolerance
from strategic_plugins._shared.tolerances import SAME_ERROR
from strategic_plugins._thresholds.rates import People

# A cost, or whatever stands for one.
Key = TypeVar("Key")
# Each row's score, its label and its weight.
Scored = tuple[Floats, Floats, Floats]

# `audit` shortens each reach slightly, so thresholds this close, for the greatest gain, are tied.
_SAME_GAIN = 1e-8
# Thresholds count as tied within this many times their rounding.
_TIED = 8


class Ends(Protocol):
    """Each row's threshold under one cost lies between these. Their owner may narrow them."""

    low: Floats
    high: Floats


@attrs.define(eq=False)
class Thresholds(Generic[Key]):
    """`scores` are those without gaming, and `rounding` tells how far some thresholds may be off.

    The `enclosing` costs, the dearer first, bound who is accepted under any cost of the set, and
    need not be in it. Only `members` bound the worst error from below. Per person the positives
    have the first enclosing cost and the negatives the second, and members do not count.
    """

    people: People
    scores: Floats
    rounding: Callable[[Floats], Floats]
    enclosing: Sequence[tuple[Key, Ends]]
    members: dict[Key, Ends]
    per_person: bool = False

    @property
    def widest(self) -> tuple[Floats, Floats]:
        """The least and the greatest threshold that each row may have under a cost of the set."""
        return self.enclosing[0][1].low, self.enclosing[1][1].high

    @property
    def costs(self) -> list[Key]:
        """That of the positives in each of the `cases`."""
        return [self.enclosing[0][0]] if self.per_person else list(self.members)

    def add(self, member: Key, ends: Ends) -> None:
        """It becomes the latest, even if it was a member before."""
        self.members.pop(member, None)
        self.members[member] = ends

    def cases(self) -> list[Floats]:
        """For each way to be worst, the thresholds with the least error that it may have."""
        (_, dear), (_, cheap) = self.enclosing
        pairs = [(dear, cheap)] if self.per_person else [(e, e) for e in self.members.values()]
        return [np.where(self.people.classes, good.high, bad.low) for good, bad in pairs]

    def errors(self, cutoffs: Floats) -> tuple[Floats, Indices]:
        """Lower bounds on the worst error, and the position of the latest case that gives each."""
        errors, worst = np.zeros(len(cutoffs)), np.zeros(len(cutoffs), np.intp)
        for index, thresholds in enumerate(self.cases()):
            each = self.people.error(*self.people.accepted(thresholds, cutoffs))
            worst[each >= errors - SAME_ERROR] = index
            np.maximum(errors, each, out=errors)
        return errors, worst

    def worst_at(self, cutoff: float) -> tuple[float, Key]:
        """The lower bound at one cut-off, and the positives' cost that gives it."""
        (error,), (worst,) = self.errors(np.array([cutoff]))
        return float(error), self.costs[worst]

    def minority(self, cutoff: float) -> float:
        """The weight that may be rejected, or that which may be accepted, whichever is less."""
        weight = self.people.weight * self.people.class_weights[self.people.classes]
        low, high = self.widest
        return float(min(weight @ (low < cutoff), weight @ (high >= cutoff)) / weight.sum())

    def knots(self, *thresholds: Floats) -> Floats:
        """Their distinct finite values, and the least score, below which nobody needs to move."""
        counted = self.people.weight > 0
        knots = np.append([each[counted] for each in thresholds], self.scores[counted].min())
        return np.unique(knots[np.isfinite(knots)]) if np.isfinite(knots).any() else np.zeros(1)

    def span(self, knots: Floats) -> float:
        """A distance that takes a cut-off well clear of these knots."""
        span = knots[-1] - knots[0] + _TIED**2 * self.rounding(knots).max()
        return float(max(span, 1e-9 * abs(knots[-1]))) or 1.0

    def cutoffs(self, knots: Floats, places: Sequence[float] = (0.5,)) -> Floats:
        """At these shares of the way between each two knots, unless tied, and past each end."""
        widths, span = np.diff(knots), self.span(knots)
        apart = widths > _TIED * self.rounding(knots[1:])
        inner = knots[:-1][apart, None] + widths[apart, None] * places
        return np.concatenate([[knots[0] - span], inner.ravel(), [knots[-1] + span]])


def exact(thresholds: Floats) -> Ends:
    return SimpleNamespace(low=thresholds, high=thresholds)


def exact_table(
    scored: Scored, members: list[tuple[Key, Ends]], enclosing: Sequence[tuple[Key, Ends]]
) -> Thresholds[Key]:
    """For thresholds that are sums of a score and a gain."""
    scores, y, weight = scored
    gain = float((enclosing[1][1].high - scores)[weight > 0].max())

    def rounding(at: Floats) -> Floats:
        return _SAME_GAIN / _TIED * gain + tie_tolerance(np.abs(at), gain)

    return Thresholds(People.weighing(y, weight), scores, rounding, enclosing, dict(members))
