"""The response to an affine score under rules: who gets accepted, and by which move.

The action set gives each row's best move, and a row is accepted if that move's gain closes its gap.
What takes care is a gain that equals the gap up to rounding, which happens in two ways:

- A continuous move uses up the whole reach. That person gains nothing and stays, as without rules.
- A whole step or a bound ends exactly on the boundary, with reach to spare. The rounded score at
  the end of the move then decides, as it will in `predict`.

To tell the two apart, the reach is shortened by a share too small to forbid a step. If the gain
then falls, it is the first case.
"""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from strategic_core import CheckedActions, Cost, Features, Floats, Indices, Mask, Moves, Verdict
from strategic_plugins._models.affine.pairing import exclusive_weight, first_copies
from strategic_plugins._models.affine.scores import Scores
from strategic_plugins._models.paced import Witnesses
from strategic_plugins._rules.allowed import whole_steps
from strategic_plugins._rules.decimals import as_typed
from strategic_plugins._shared.arrays import is_sparse, stacked
from strategic_plugins._shared.tolerances import OTHERS_SLACK, WITHIN_REACH

_SAME_GAIN = 1 - 1e-13
_TIE_BREAKS = 4
# Products of multiples of 1 / _GRID add up exactly, while the sum is less than _GRID cubed.
_GRID = 2.0**10
# In units of rounding: on the boundary, then past it in any summation, then for an inexact move.
_MARGINS = (-1, 1, 1e3, 1e6)


@attrs.frozen(eq=False)
class RuledResponder:
    """A gap can be off by its `rounding`. No reach of the set is above `farthest`."""

    scores: Scores
    actions: CheckedActions
    farthest: Floats
    rounding: Floats

    @classmethod
    def of(cls, scores: Scores, cheapest: Cost) -> RuledResponder:
        assert cheapest.actions is not None
        coef, floats = scores.classifier.coef, np.finfo(np.float64)
        cheapest.without_actions().shift(coef)  # It refuses one that overflows.
        rounding = 4 * floats.eps * (np.count_nonzero(coef) + 2) * scores.sizes() + floats.tiny
        if scores.foreign is not None:
            rounding += scores.foreign.rounding
        # Steps count from the decimal that a float32 stands for, and the gap from the float32.
        stepped = np.flatnonzero(whole_steps(cheapest.actions, len(coef)) * coef)
        noise = scores.X[:, stepped]
        values = noise.data if is_sparse(noise) else noise
        values -= as_typed(values)
        rounding += 4 * (abs(noise) @ np.abs(coef[stepped]))
        actions = CheckedActions(cheapest.actions, coef, cheapest.norm)
        return cls(scores, actions, cheapest.reaches, rounding)

    @property
    def gaps(self) -> Floats:
        return self.scores.gaps

    @property
    def accepted(self) -> Mask:
        return self.gaps <= 0

    def verdict(self, cost: Cost, rows: Indices, /) -> Verdict:
        return self.take(rows)._verdict(cost.reaches)[0]

    def witnessed(self, cost: Cost, rows: Indices, /) -> tuple[Verdict, Witnesses]:
        verdict, rescued = self.take(rows)._verdict(cost.reaches)

        def ends(some: Indices) -> Any:
            assert verdict.moves is not None
            best = verdict.moves.take(some).added_to(self.scores.X[rows[some]])
            places, tables = zip((some, best), *rescued, strict=True)
            last, every = np.empty(len(rows), np.intp), np.concatenate(places)
            last[every] = np.arange(len(every))  # A tied move that was needed replaces the best.
            return self.scores.with_missing(rows[some], stacked(tables)[last[some]])

        return verdict, ends

    def respond(self, cost: Cost, rows: Indices, /) -> Features:
        return self.scores.with_missing(rows, self.take(rows)._responded(cost.reaches))

    def distances(self, cost: Cost, rows: Indices, /) -> Floats:
        """The length of the shortest accepted move of each, however long. All are rejected."""
        people, unit_reach = self.take(rows), 1 / np.sqrt(cost.spectrum.eigenvalues)
        moves, lengths = people._cheapest(unit_reach, -1, np.inf)
        past = moves.gains(self.actions.coef) - people.gaps > people.rounding
        close = np.flatnonzero(np.isfinite(lengths) & ~people._stopped_short(moves) & ~past)
        if len(again := close[~people._accepts_moves(moves, close)]):
            lengths[again] = people.take(again)._cheapest(unit_reach, 1, np.inf)[1]
        return lengths

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats, /) -> float:
        """Copies of a row share their fate, so their values add up. Then pairs lower the bound."""
        if (self._copy_of[rows] < 0).any():
            self._copy_of[rows] = rows[self._first_copies(rows)]
        _, first, copies = np.unique(self._copy_of[rows], return_index=True, return_inverse=True)
        rows, values = rows[first], np.bincount(copies, values).astype(float)
        implies = functools.partial(self._implies, rows, dear.reaches, cheap.reaches)
        excluded = exclusive_weight(self.gaps[rows], values, implies)
        return float(np.maximum(values, 0).sum()) - excluded

    @functools.cached_property
    def _copy_of(self) -> Indices:
        """For each row, one that shares its fate under every cost of the set; −1 until asked."""
        return np.full(len(self.gaps), -1)

    def _first_copies(self, rows: Indices) -> Indices:
        """Copies may differ in features without weight or reach, if neither can gain more."""
        X, gaps, places = self.scores.X[rows], self.gaps[rows], np.arange(len(rows))
        first = first_copies(X, gaps)
        if (used := (self.actions.coef != 0) | (self.farthest > 0)).all():
            return first
        alike = first_copies(X[:, np.flatnonzero(used)], gaps)
        pairs = np.hstack([[places, alike], [alike, places]])
        lags = self._lags(rows, 0 * self.farthest, self.farthest, pairs)
        return np.where(lags.reshape(2, -1).max(axis=0) <= 0, alike, first)

    def _implies(self, rows: Indices, near: Floats, far: Floats, pairs: Indices) -> Mask:
        """Whether `pairs[1]` is accepted whenever `pairs[0]` is, between these reaches.

        The pairs are positions in `rows`. An accepted first row gains its gap, and the second
        gains at most the lag less. That must close its own gap, however both round.
        """
        slack = (OTHERS_SLACK - 1) * self.actions.norm.dual(self.actions.coef * far)
        gaps, rounding = self.gaps[rows], self.rounding[rows]
        lags = self._lags(rows, near, far, pairs)
        return np.asarray((gaps + rounding)[pairs[1]] + lags + slack < (gaps - rounding)[pairs[0]])

    def _lags(self, rows: Indices, near: Floats, far: Floats, pairs: Indices) -> Floats:
        return self.actions.lags(
            self.scores.X[rows], near * WITHIN_REACH, far * WITHIN_REACH, pairs
        )

    def take(self, rows: Indices) -> RuledResponder:
        return RuledResponder(
            self.scores.take(rows), self.actions, self.farthest, self.rounding[rows]
        )

    def _verdict(self, reach: Floats) -> tuple[Verdict, list[tuple[Indices, Any]]]:
        """With it come (rows, their new values), for those whom only a tied move gets accepted."""
        X, gaps, reach = self.scores.X, self.gaps, reach * WITHIN_REACH
        moves, gains = self.actions.best(X, reach)
        accepted, borderline = (
            (gaps <= 0) | (gains > gaps + self.rounding),
            np.zeros(len(gaps), bool),
        )
        verdict = Verdict(accepted=accepted, borderline=borderline, moves=moves, gains=gains)
        close = np.flatnonzero(~accepted & (gains >= gaps - self.rounding) & (gains > 0))
        if not len(close):
            return verdict, []
        shortened = self.actions.best(X[close], reach * WITHIN_REACH)[1]
        close = close[shortened >= _SAME_GAIN * gains[close]]
        accepted[close] = self._accepts_moves(moves, close)
        borderline[close] = accepted[close] & ~self._ties_agree(close, gains[close])
        rescued = []
        if len(rejected := close[~accepted[close]]):
            # Another model's rounding can change with the batch of rows.
            borderline[rejected] = self.scores.foreign is not None
            for rows, ends in self._tied_moves(rejected, moves, gains, reach):
                borderline[rows] = True
                new = np.flatnonzero(~accepted[rows])
                new = new[self.scores.accepts(rows[new], ends[new])]
                accepted[rows[new]] = True
                rescued.append((rows[new], ends[new]))
        return verdict, rescued

    def _ties_agree(self, rows: Indices, gains: Floats) -> Mask:
        """Whether all moves with this gain end at one score: there is only one, or none rounds."""
        model, X = self.scores.classifier, self.scores.X[rows]
        if np.count_nonzero(model.coef * self.farthest) == 1 and self.scores.foreign is None:
            return np.ones(len(rows), bool)
        if (np.append(model.coef, model.intercept) * _GRID % 1).any():
            return np.zeros(len(rows), bool)
        values, weights = X * _GRID, np.abs(model.coef)
        off_grid = abs(values - (np.rint(values) if isinstance(X, np.ndarray) else values.rint()))
        size = (abs(values) @ weights) / _GRID + abs(model.intercept) + gains
        exact = (off_grid @ weights == 0) & (gains * _GRID**2 % 1 == 0) & (size < _GRID**3)
        return np.asarray(exact & (self.gaps[rows] == gains))

    def _tied_moves(
        self, rows: Indices, best: Moves, gains: Floats, reach: Floats
    ) -> list[tuple[Indices, Any]]:
        """Other moves that gain as much as the best, which may round differently: (rows, ends).

        The weights are tilted each way. If that never changes a move, no other ties with it.
        """
        coef, X, found = self.actions.coef, self.scores.X[rows], []
        first = best.take(rows).added_to(X)
        size = min(1e3 * (self.rounding[rows] / gains[rows]).max(), 0.1)
        for tilt in np.random.default_rng(0).uniform(-size, size, (_TIE_BREAKS, len(coef))):
            for tilted in (coef * (1 + tilt), coef * (1 - tilt)):
                ends: Any = attrs.evolve(self.actions, coef=tilted).best(X, reach)[0].added_to(X)
                other = np.flatnonzero(abs(ends - first) @ np.abs(coef) > 0)
                found.append((rows[other], ends[other]))
        return found

    def _responded(self, reach: Floats) -> Any:
        """The rows after each has made the cheapest allowed move that is accepted, if worth it."""
        X = self.scores.X
        if not len(rejected := np.flatnonzero(self.gaps > 0)):
            return X.copy()
        verdict, rescued = self.take(rejected)._verdict(reach)
        left = rejected[verdict.accepted]
        staying = np.setdiff1d(np.arange(len(self.gaps)), left, assume_unique=True)
        places, parts = [staying], [X[staying]]
        for margin in _MARGINS:
            if not len(left):
                break
            people = self.take(left)
            moves, lengths = people._cheapest(reach, margin, 1.0)
            tried = np.flatnonzero((lengths <= OTHERS_SLACK) & ~people._stopped_short(moves))
            done = tried[people._accepts_moves(moves, tried)]
            places.append(left[done])
            parts.append(moves.take(done).added_to(X[left[done]]))
            left = np.delete(left, done)
        # The rest make the move that got them accepted.
        for rows, ends in rescued:
            needed = np.flatnonzero(np.isin(rejected[rows], left))
            places.append(rejected[rows[needed]])
            parts.append(ends[needed])
            left = np.setdiff1d(left, places[-1])
        assert verdict.moves is not None
        places.append(left)
        parts.append(verdict.moves.take(np.searchsorted(rejected, left)).added_to(X[left]))
        return stacked(parts)[np.argsort(np.concatenate(places))]

    def _cheapest(self, reach: Floats, margin: float, within: float) -> tuple[Moves, Floats]:
        return self.actions.cheapest(self.scores.X, reach, self._targets(margin), within)

    def _targets(self, margin: float) -> Floats:
        """The gains to ask for: each gap, plus `margin` times its rounding."""
        # Never zero, or someone who is rejected by rounding alone would seem to need no move.
        return np.maximum(self.gaps + margin * self.rounding, self.gaps / 2)

    def _stopped_short(self, moves: Moves) -> Mask:
        """Who stopped at a target below the boundary, and could as well have gone on."""
        return np.asarray(2 * moves.gains(self.actions.coef) < self.gaps + self._targets(-1))

    def _accepts_moves(self, moves: Moves, rows: Indices) -> Mask:
        return self.scores.accepts(rows, moves.take(rows).added_to(self.scores.X[rows]))
