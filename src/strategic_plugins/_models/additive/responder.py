"""Who gets accepted by a sum of terms. Scores decide, and near the cut-off `predict` does."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from strategic_core import (
    Block,
    Cost,
    Features,
    Floats,
    Mask,
    MismatchError,
    TooManyMovesError,
    Verdict,
)
from strategic_plugins._models.additive.measuring import (
    NOT_A_SUM,
    far_offers,
    measure,
    require_additive,
)
from strategic_plugins._models.additive.offers import Offers
from strategic_plugins._models.additive.terms import MOST_ROUNDING, MeasuredTerm
from strategic_plugins._models.paced import Witnesses
from strategic_plugins._moves.bracket import Bracket, answers
from strategic_plugins._moves.frontier import Frontier
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._moves.options import combined
from strategic_plugins._rules.lengths import shares_of
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.tolerances import SLACK

# For (rows, gaps): the length and the ends of each one's shortest move that gains its gap.
_Cheapest: TypeAlias = Callable[[Any, Floats], tuple[Floats, Floats]]

_TIE_BREAKS = 4
_CUTOFF_PROBES = 128
_ROUNDS = 24
_MOST_LISTED = 2_000_000
# If nobody is accepted yet, the cut-off is sought up to this many typical scores higher.
_FARTHEST_AIM = 1e3


@attrs.define(eq=False)
class AdditiveResponder:
    """It has `gaps`, the score that each row lacks, only if the reading knows the cut-off."""

    movable: MovableColumns
    terms: Sequence[MeasuredTerm]
    block: Block
    scores: Floats
    accepted: Mask
    offers: Offers
    cutoff: Bracket
    typical: float
    gaps: Floats = attrs.field(init=False, repr=False)
    _answers: dict[tuple[int, bytes], bool] = attrs.field(factory=dict)
    # Each row's latest accepted move and its gain, for when there is no time to find it again.
    _witnesses: tuple[Floats, Floats] | None = None
    _frontier: tuple[Frontier, Mask] | None = None

    @classmethod
    def of(
        cls, movable: MovableColumns, terms: Sequence[MeasuredTerm], block: Block
    ) -> AdditiveResponder:
        scores, accepted = answers(movable.model, block)
        measured = measure(movable, terms, block, scores, accepted)
        return cls(movable, terms, block, scores, accepted, *measured)

    def verdict(self, cost: Cost, rows: Any) -> Verdict:
        return self.witnessed(cost, rows)[0]

    def witnessed(self, cost: Cost, rows: Any) -> tuple[Verdict, Witnesses]:
        reach = self.movable.lengths.reach(cost)
        gains, ends, ceilings = self._best(rows, reach)
        moved, borderline = self._decide(rows, reach, gains, ends)
        undecided = ~moved & self._in_doubt(rows, gains, ceilings)
        verdict = Verdict(
            accepted=self.accepted[rows] | moved,
            undecided=undecided if undecided.any() else None,
            borderline=borderline if borderline.any() else None,
            moves=self.movable.moves(self.block, self.offers.starts[rows], ends),
            gains=None if (ceilings > gains).any() else gains,
        )
        return verdict, lambda some: self.movable.placed(self.block, rows[some], ends[some])

    def respond(self, cost: Cost, rows: Any) -> Features:
        reach = self.movable.lengths.reach(cost)
        gains, ends, ceilings = self._best(rows, reach)
        moved = self._decide(rows, reach, gains, ends)[0]
        ends = np.where(moved[:, None], ends, self.offers.starts[rows])
        movers = np.flatnonzero(moved)
        lengths, cheapest = self._shortest(rows[movers], self._within(reach), SLACK)
        # Whoever needs all their reach, to within rounding, makes the move that was accepted.
        ends[movers[lengths <= SLACK]] = cheapest[lengths <= SLACK]
        stay = np.count_nonzero(~moved & self._in_doubt(rows, gains, ceilings))
        gave_up = stay + np.count_nonzero(np.isnan(lengths))
        # Past its time limit, an audit only replays the moves that it has found.
        if gave_up and self.offers.many and not self.movable.model.out_of_time():
            warn(
                f"The search among the moves gave up on {gave_up:,} rows. Of these, {stay:,} stay "
                "although a move may get them accepted, and the others may have a cheaper move. "
                "Fewer movable columns, shorter reaches or larger steps make the search easier."
            )
        return self.movable.placed(self.block, rows, ends)

    def distances(self, cost: Cost, rows: Any) -> Floats:
        distances, rejected = np.zeros(len(rows)), np.flatnonzero(~self.accepted[rows])
        if not self.movable.model.costs.reach_interval[1]:  # No column has been read.
            return np.where(self.accepted[rows], 0, np.nan)
        # Far moves may leave the range in which the model works or is a sum.
        far = attrs.evolve(self, cutoff=attrs.evolve(self.cutoff), answers={})
        try:
            cheapest, horizon = far_offers(self.offers, self.terms, self.block, self.scores, cost)
            lengths = far._shortest(rows[rejected], cheapest, horizon)[0]
            distances[rejected] = np.where(lengths <= horizon, lengths, np.nan)
        except (MismatchError, TooManyMovesError):
            distances[rejected] = np.nan
        return distances

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Any, values: Floats) -> float:
        frontier, complete = self._frontier or self._listed(rows)
        self._frontier, lengths = (frontier, complete), self.movable.lengths
        reach = lengths.reach(cheap)
        return frontier.joint_bound(
            rows, values, complete[rows], lambda sizes: lengths(shares_of(sizes, reach)) <= SLACK
        )

    def _listed(self, rows: Any) -> tuple[Frontier, Mask]:
        """The frontiers of these rows, and who has one. Nobody has if the moves are too many."""
        movable, offers, rows = self.movable, self.offers, np.unique(rows)
        frontier, complete = Frontier.none(len(movable.columns)), np.zeros(len(self.scores), bool)
        most = len(rows) * math.prod(table.gains.shape[1] for table in offers.tables)
        # Only in whole steps do different rows need the very same moves.
        if most > _MOST_LISTED or not all(domain.finite for domain in movable.domains):
            return frontier, complete
        for listed in offers.listing(rows, movable.model.reach[movable.columns]).every():
            moves = combined(offers.tables, offers.starts, rows[listed.rows], listed.options)
            accepted = self._passes(moves.row, listed.gains, moves.point)
            frontier = frontier.added(moves.take(np.flatnonzero(accepted)).minimal())
        complete[rows] = True
        return frontier, complete

    def pin_cutoff(self) -> None:
        """A cut-off that the model states need not be sought."""
        if (at := self.movable.model.cutoff) is not None:
            self.cutoff.rejected, self.cutoff.accepted = math.nextafter(at, -math.inf), at

    def find_cutoff(self) -> float | None:
        """Zero if the answers allow it. Else the cut-off, if moves within reach can pin it down."""
        cutoff, rows = self.cutoff, np.flatnonzero(~self.accepted)
        if not np.isfinite(cutoff.width):
            return None
        if len(self.offers.lines.places):
            reach = self.movable.model.reach[self.movable.columns]
            rows = rows[self.scores[rows] + self.offers.best(rows, reach)[0] >= cutoff.accepted]
            self._narrow(rows, self._within(reach), SLACK)
        if cutoff.rejected - cutoff.rounding(0) <= 0 <= cutoff.accepted + cutoff.rounding(0):
            return 0.0
        return cutoff.accepted if cutoff.tight else None

    def _within(self, reach: Floats) -> _Cheapest:
        return lambda rows, gaps: self.offers.cheapest(rows, reach, gaps, 1.0)

    def _best(self, rows: Any, reach: Floats) -> tuple[Floats, Floats, Floats]:
        """As `Offers.best`, but an unfinished row falls back on a better move that it once made."""
        gains, ends, ceilings = self.offers.best(rows, reach)
        if self._witnesses is not None and len(left := np.flatnonzero(ceilings > gains)):
            gained, known = (each[rows[left]] for each in self._witnesses)
            sizes = self.movable.sizes(self.offers.starts[rows[left]], known)
            better = (gained >= gains[left]) & (
                self.movable.lengths(shares_of(sizes, reach)) <= SLACK
            )
            gains[left[better]], ends[left[better]] = gained[better], known[better]
        return gains, ends, ceilings

    def _in_doubt(self, rows: Any, gains: Floats, ceilings: Floats) -> Mask:
        """The unfinished rows whose ceiling does not rule out acceptance."""
        scores = self.scores[rows]
        highest = scores + ceilings + self.cutoff.rounding(np.abs(scores) + ceilings)
        doubt: Mask = ~self.accepted[rows] & (ceilings > gains) & (highest > self.cutoff.rejected)
        return doubt

    def _passes(self, rows: Any, gains: Floats, ends: Floats) -> Mask:
        """Whether each of these moves is accepted. Where the scores leave a doubt, predict says."""
        best, hopeful = self.scores[rows] + gains, ~self.accepted[rows] & (gains > 0)
        rounding = self.cutoff.rounding(np.abs(self.scores[rows]) + gains)
        passes: Mask = hopeful & (best - rounding >= self.cutoff.accepted)
        close = np.flatnonzero(hopeful & ~passes & (best + rounding > self.cutoff.rejected))
        passes[close] = self._accepts(rows[close], gains[close], ends[close])
        return passes

    def _decide(self, rows: Any, reach: Floats, gains: Floats, ends: Floats) -> tuple[Mask, Mask]:
        """Who moves, and whom a tied move might yet get accepted. One that does replaces `ends`."""
        moved, borderline = self._passes(rows, gains, ends), np.zeros(len(rows), bool)
        if self.cutoff.tight and self.cutoff.precision:
            scores, hopeful = self.scores[rows], ~self.accepted[rows] & (gains > 0) & ~moved
            rounding = self.cutoff.rounding(np.abs(scores) + gains)
            tied = hopeful & (scores + gains + rounding > self.cutoff.rejected)
            for seed in range(_TIE_BREAKS if tied.any() else 0):
                left = np.flatnonzero(tied & ~moved)
                others = self._tilted(seed).best(rows[left], reach)[1]
                borderline[left] |= (np.abs(np.nan_to_num(others - ends[left])) > 0).any(axis=1)
                taken = self._accepts(rows[left], gains[left], others)
                moved[left[taken]], ends[left[taken]] = True, others[taken]
        if self.offers.many:
            if self._witnesses is None:
                self._witnesses = np.zeros(len(self.scores)), self.offers.starts.copy()
            for known, new in zip(self._witnesses, (gains, ends), strict=True):
                known[rows[moved]] = new[moved]
        return moved, borderline

    def _tilted(self, seed: int) -> Offers:
        """Moves that tie in gain can round differently. A slight tilt brings up another of them."""
        tilts = np.random.default_rng(seed // 2).uniform(-1, 1, len(self.offers.tables))
        tilts *= (-1) ** seed * self.cutoff.precision
        tables = [
            attrs.evolve(table, gains=table.gains * (1 + tilt))
            for table, tilt in zip(self.offers.tables, tilts, strict=True)
        ]
        return attrs.evolve(self.offers, tables=tables)

    def _accepts(self, rows: Any, gains: Floats, ends: Floats) -> Mask:
        """Predict's answers, which are remembered, since a search meets the same moves again."""
        keys = list(zip(rows.tolist(), map(np.ndarray.tobytes, ends), strict=True))
        if new := [place for place, key in enumerate(keys) if key not in self._answers]:
            scores, accepted = self._replay(rows[new], ends[new])
            require_additive(scores, self.scores[rows[new]], gains[new], self.typical)
            self._answers.update(zip((keys[k] for k in new), accepted.tolist(), strict=True))
        return np.array([self._answers[key] for key in keys], bool)

    def _replay(self, rows: Any, ends: Floats) -> tuple[Floats, Mask]:
        scores, accepted = self.movable.answers(self.block, rows, ends)
        self.cutoff.learn(scores, accepted)
        return scores, accepted

    def _shortest(self, rows: Any, cheapest: _Cheapest, within: float) -> tuple[Floats, Floats]:
        """The shortest move that predict accepts, for rejected rows. Its length is NaN if unknown.

        The first try may end on the cut-off itself. Whoever is refused then aims a little higher.
        """
        lengths, ends = np.full(len(rows), np.nan), self.offers.starts[rows]
        left, reached = np.arange(len(rows)), self.scores[rows]
        for attempt in range(_ROUNDS):
            if not len(left):
                break
            self._narrow(rows[left], cheapest, within)
            scores = self.scores[rows[left]]
            rounding = self.cutoff.rounding(np.abs(scores) + abs(self.cutoff.rejected - scores))
            above = np.maximum(self.cutoff.rejected - rounding, reached + rounding * 2.0**attempt)
            gaps = np.nextafter(above, np.inf) - scores
            gaps = np.where(scores + gaps > above, gaps, np.nextafter(gaps, np.inf))
            found, ends[left] = cheapest(rows[left], gaps)
            tried = np.isfinite(found) & (found <= within)
            lengths[left[~tried]], left = found[~tried], left[tried]
            reached, accepted = self._replay(rows[left], ends[left])
            if (reached < above[tried] - MOST_ROUNDING * (abs(reached) + self.typical)).any():
                raise MismatchError(NOT_A_SUM)
            lengths[left[accepted]] = found[tried][accepted]
            left, reached = left[~accepted], reached[~accepted]
        return lengths, ends

    def _narrow(self, rows: Any, cheapest: _Cheapest, within: float) -> None:
        """Aim some rows at scores all over the bracket, for as long as that narrows it."""
        self.pin_cutoff()
        cutoff, rows = self.cutoff, rows[np.argsort(-self.scores[rows])]
        top = min(cutoff.accepted, cutoff.rejected + _FARTHEST_AIM * self.typical)
        for _ in range(_ROUNDS):
            if not len(rows) or cutoff.tight or top - cutoff.rejected <= cutoff.rounding(top):
                return
            rows, known = np.resize(rows, _CUTOFF_PROBES), (cutoff.rejected, cutoff.accepted)
            targets = np.linspace(cutoff.rejected, top, len(rows) + 1)[1:]
            found, ends = cheapest(rows, targets - self.scores[rows])
            tried = np.isfinite(found) & (found <= within)
            rows, targets = rows[tried], targets[tried]
            # A whole step may overshoot its target, so the targets close in, not only the bracket.
            top = targets[self._replay(rows, ends[tried])[1]].min(initial=top)
            if known == (cutoff.rejected, cutoff.accepted):
                return
