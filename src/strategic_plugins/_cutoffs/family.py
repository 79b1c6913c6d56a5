"""One model at every cut-off, before the same rows and costs.

Under one cost, a person is accepted exactly when the best score within their reach is at least the
cut-off. Most models tell that score to within rounding. Where one does not, or the score is tied
with a cut-off, the model is asked at that cut-off, and its answer holds for others too.
"""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    BestScores,
    Block,
    BoundModel,
    Cost,
    Floats,
    Game,
    Indices,
    LinearClassifier,
    Mask,
    MismatchError,
    Responder,
    TooManyMovesError,
    Verdict,
)
from strategic_plugins._adapters.wrapping import require_score
from strategic_plugins._cutoffs.classifier import CutoffClassifier, cutoff_adapter
from strategic_plugins._cutoffs.doubts import require_no_policy
from strategic_plugins._cutoffs.shifted import ScreenedReading, ShiftedReading
from strategic_plugins._cutoffs.units import Link, Score, checked_score
from strategic_plugins._scorecard.card import Scorecard
from strategic_plugins._worst_error.members import ends

Classifier = LinearClassifier | Scorecard | CutoffClassifier

# The share of its size by which a score may be off, from a model in 64 and in 32 bits.
_ROUNDING, _SINGLE_ROUNDING = 1e-8, 1e-5


@attrs.define(eq=False)
class ScoreRange:
    """Each row is surely accepted at a cut-off up to `low`, and surely not at one above `high`."""

    low: Floats
    high: Floats

    def open_at(self, cutoff: float) -> Indices:
        return np.flatnonzero((self.low < cutoff) & (cutoff <= self.high))

    def learn(self, cutoff: float, rows: Indices, certain: Mask, possible: Mask) -> None:
        self.low[rows[certain]] = cutoff
        self.high[rows[~possible]] = np.nextafter(cutoff, -np.inf)


@attrs.define(eq=False)
class Family:
    """`play(model, **changed_options)` makes a game, and `base` is one at some cut-off.

    `best` has the best scores under the costs that were added so far, the enclosure first.
    Cut-offs are on the model's score. A `link` turns them into probabilities, if `score` asks.
    `assumption` is that of the first reading, of all so far, that was not proven.
    `members` are the two ends of the set itself.
    `has_gains` says that the responder's verdicts give them, which makes any further cost cheap.
    """

    model: Any
    play: Callable[..., Game]
    base: Game
    scores: Floats
    score: Score = None
    link: Link | None = None
    assumption: str | None = attrs.field(init=False)
    given_cutoff: float | None = attrs.field(init=False)
    members: tuple[Cost, Cost] = attrs.field(init=False)
    has_gains: bool = attrs.field(init=False)
    ungamed: ScoreRange = attrs.field(init=False)
    best: dict[Cost, ScoreRange] = attrs.field(init=False, factory=dict)
    _bases: dict[str, Game] = attrs.field(init=False, factory=dict)
    _precision: float = attrs.field(init=False)
    _typical: float = attrs.field(init=False)

    @classmethod
    def of(cls, model: Any, score: Score = None, base: Game | None = None, **given: Any) -> Family:
        """`given` are the other arguments of `game_of`, and `base` its result, if known."""
        score = checked_score(score) or (
            model.score if isinstance(model, CutoffClassifier) else None
        )
        if score == "points":  # Any pass mark will do to read the points.
            mark = getattr(model, "cutoff", -getattr(model, "intercept", 0.0))
            model = CutoffClassifier(model, mark, pos_label=given["pos_label"], score=score)
        play: Callable[..., Game] = functools.partial(game_of, **given)
        base = base or play(model)
        require_score(base.model.adapter, base.model.name)
        require_no_policy(base.model)
        scores = np.concatenate(base.rows.sum(functools.partial(_listed_scores, base.model)))
        link = _link(base.model) if score == "probability" else None
        return cls(model, play, base, scores, score, link)

    def __attrs_post_init__(self) -> None:
        finite = np.append(self.scores[np.isfinite(self.scores)], 0.0)
        linear = isinstance(self.model, LinearClassifier)
        with np.errstate(over="ignore"):
            single = not linear and (finite.astype(np.float32) == finite).all()
        self._precision = _SINGLE_ROUNDING if single or self.link else _ROUNDING
        some = finite[:: len(finite) // 1_000 + 1]
        self._typical = float(np.median(abs(some))) + (abs(self.model.intercept) if linear else 0)
        self.given_cutoff, self.assumption = self._given_cutoff(), self.base.assumption
        # Without a cut-off that decides as the model does, its gains may not be the score's.
        if self.given_cutoff is None and not self.can_screen:
            with contextlib.suppress(MismatchError, TooManyMovesError):
                self.base = self._read(float(np.median(finite)))
        self.ungamed = self._around(self.scores, 0.0)
        self.has_gains = not self._searches  # A search proves more than gains that were probed.
        self.members = self.base.cached(ends)

    def prepare(self, strictest: float = np.inf) -> None:
        """Find the best scores at the ends of the set, as far as cut-offs up to this one need."""
        for cost in (*self.base.enclosure, *self.members):
            self.add(cost, -np.inf, strictest)
            self.base.step()

    @property
    def enclosing(self) -> tuple[ScoreRange, ScoreRange]:
        dearest, cheapest = self.base.enclosure
        return self.best[dearest], self.best[cheapest]

    def classifier(self, cutoff: float) -> Classifier:
        if self.score is not None:
            stated = self.link.probability(cutoff) if self.link else cutoff
            return CutoffClassifier(
                self.model, stated, labels=self.base.model.labels, score=self.score
            )
        if isinstance(self.model, Scorecard):
            intercept = self.model.intercept - cutoff
            return Scorecard(**{**self.model.parameters(), "intercept": intercept})
        if isinstance(self.model, LinearClassifier):
            return attrs.evolve(self.model, intercept=self.model.intercept - cutoff)
        return CutoffClassifier(self.model, cutoff, labels=self.base.model.labels)

    def game(self, cutoff: float, **options: object) -> Game:
        """For the verdicts of the set's costs. The model is read anew only if it must be."""
        # Gains tell every cut-off that no row is tied with. A line is left to its exact search.
        by_gains = self.has_gains and self.in_one_block and self.base.coef is None
        if by_gains and self.link is None and not self.is_open(cutoff):
            return self.shifted(cutoff, self._weighed(**options))
        if not (self.can_screen and self.link is None):
            return self.read(cutoff, **options)
        base = self._weighed(**options)
        inner = self._responder.at_cutoff(cutoff)
        reading = ScreenedReading(base, inner, self.scores, cutoff, self.rounding, self.best)
        return attrs.evolve(base, model=base.model.at_cutoff(cutoff), reading=reading)

    def read(self, cutoff: float, **options: object) -> Game:
        """The model is read anew. If no reader takes it so, its best scores may still serve."""
        try:
            return self._read(cutoff, **options)
        except (MismatchError, TooManyMovesError):
            if not (self.in_one_block and self.is_exact and (self.has_gains or self._searches)):
                raise
        return self.shifted(cutoff, self._weighed(**options))

    def _weighed(self, **options: object) -> Game:
        """`base`, with any other class weights."""
        if (key := repr(options)) not in self._bases:
            self._bases[key] = self.play(self.model, **options) if options else self.base
        return self._bases[key]

    def _read(self, cutoff: float, **options: object) -> Game:
        game = self.play(self.classifier(cutoff), **options)
        self.assumption = self.assumption or game.assumption
        return game

    def shifted(self, cutoff: float, base: Game) -> Game:
        """`base` at another cut-off, without reading the model again. It takes `in_one_block`."""
        reading = ShiftedReading(base, self._responder, self.scores, cutoff, self.rounding)
        return attrs.evolve(base, model=base.model.at_cutoff(cutoff), reading=reading)

    @property
    def is_exact(self) -> bool:
        """Whether `classifier(cutoff)` cuts the score at just that point."""
        return self.link is None or self.link.exact

    @functools.cached_property
    def in_one_block(self) -> bool:
        return self.base.rows.sum(_one) == 1

    @property
    def can_screen(self) -> bool:
        return self.in_one_block and self._searches and hasattr(self._responder, "at_cutoff")

    @property
    def _responder(self) -> Any:
        return self.base.gather(np.arange(len(self.scores)))[1]

    @property
    def _searches(self) -> bool:
        return all(self.base.ask(_tells_best_scores, np.empty(0, np.intp)))

    def _given_cutoff(self) -> float | None:
        """One that decides these rows as the model does, if it accepts some and rejects some."""
        if isinstance(self.model, Classifier):
            own = float(getattr(self.model, "cutoff", 0.0))
            as_probability = getattr(self.model, "score", None) == "probability"
            return self.link.score(own) if self.link and as_probability else own
        accepted = self.base.accepted
        if accepted.all() or not accepted.any():
            return None
        below, above = self.scores[~accepted].max(), self.scores[accepted].min()
        # Most libraries give a score of exactly zero to their first class.
        usual = (1e-12, 0.0) if self.base.model.sign > 0 else (0.0, 1e-12)
        return next((float(t) for t in (*usual, below / 2 + above / 2) if below < t <= above), None)

    def rounding(self, scores: Floats, gains: Floats | float = 0.0) -> Floats:
        sizes = np.where(np.isfinite(scores), np.abs(scores), 0) + gains + self._typical
        return np.asarray(self._precision * sizes)

    def add(self, cost: Cost, low: float = -np.inf, high: float = np.inf) -> None:
        """Rows are searched only if that can matter at a cut-off from `low` to `high`."""
        if cost not in self.best:
            self.best[cost] = self._from_gains(cost) or self._searched(cost, low, high)

    def is_open(self, cutoff: float) -> bool:
        return any(len(each.open_at(cutoff)) for each in (self.ungamed, *self.best.values()))

    def learn(self, cutoff: float, game: Game) -> None:
        """Ask the `game` at this cut-off about the rows that are still open there."""
        rows = self.ungamed.open_at(cutoff)
        self.ungamed.learn(cutoff, rows, game.accepted[rows], game.accepted[rows])
        for cost, best in self.best.items():
            if len(rows := best.open_at(cutoff)):
                masks = np.hstack(game.ask(functools.partial(_masks, cost), rows))
                best.learn(cutoff, rows, *masks)

    def settle_ungamed(self, cutoff: float) -> None:
        """Without time for a game, predict alone tells who is accepted as they stand."""
        if self.is_exact and not len(self.ungamed.open_at(cutoff)):
            return
        accepted = self.scores >= cutoff
        if self.link is not None:
            parts = self.base.rows.sum(functools.partial(_probabilities, self.base.model))
            accepted = np.concatenate(parts) >= self.link.probability(cutoff)
        _overrule(self.ungamed, cutoff, Verdict(accepted=accepted))
        for best in () if self.is_exact else self.best.values():  # They are only about right.
            _overrule(best, cutoff, Verdict(accepted=accepted, undecided=~accepted))

    def confirm(self, cutoff: float, game: Game) -> None:
        """Give the `game` the last word on every row at the enclosure, as it has in an audit."""
        asked = self.base.enclosure if self.is_exact else tuple(self.best)
        ranges = [self.best[cost] for cost in asked]
        pairs = zip(
            (self.ungamed, *ranges),
            (Verdict(accepted=game.accepted), *game.verdicts(*asked)),
            strict=True,
        )
        if self.is_exact and game.model.out_of_time():
            return  # Its undecided rows would undo what is known.
        for best, verdict in pairs:
            _overrule(best, cutoff, verdict)

    def _from_gains(self, cost: Cost) -> ScoreRange | None:
        rows = np.arange(len(self.scores))
        parts: Any = self.has_gains and self.base.ask(functools.partial(_gains, cost), rows)
        self.has_gains = bool(parts) and all(part is not None for part in parts)
        return self._around(self.scores, np.concatenate(parts)) if self.has_gains else None

    def _searched(self, cost: Cost, least: float, greatest: float) -> ScoreRange:
        if cost in self.base.enclosure:
            known = ScoreRange(self.ungamed.low.copy(), np.full(len(self.scores), np.inf))
        else:
            known = ScoreRange(self.enclosing[0].low.copy(), self.enclosing[1].high.copy())
        apart = known.high - known.low > 3 * self.rounding(known.low)
        rows = np.flatnonzero(apart & (known.low < greatest) & (least <= known.high))
        if self._searches and len(rows) and not self.base.model.out_of_time():
            low, high = np.hstack(self.base.ask(functools.partial(_best_scores, cost), rows))
            known.low[rows] = np.maximum(known.low[rows], low - self.rounding(low))
            known.high[rows] = np.minimum(known.high[rows], high + self.rounding(high))
        return known

    def _around(self, scores: Floats, gains: Floats | float) -> ScoreRange:
        best, rounding = scores + gains, self.rounding(scores, gains)
        return ScoreRange(best - rounding, best + rounding)


def game_of(model: Any, *, deadline: float, on_step: Callable[[], object], **given: Any) -> Game:
    """As `Game.from_data`. All the games of one call share its deadline and its progress bar."""
    game = Game.from_data(model, **given, time_limit=max(deadline - time.time(), 0))
    game.on_step = on_step
    return game


def _overrule(best: ScoreRange, cutoff: float, verdict: Verdict) -> None:
    below = np.nextafter(cutoff, -np.inf)
    best.low = np.where(verdict.certain, best.low.clip(cutoff), best.low.clip(None, below))
    best.high = np.where(verdict.possible, best.high.clip(cutoff), best.high.clip(None, below))


def _link(model: BoundModel) -> Link:
    return Link.of(model.scores(model.sample), _probabilities(model, model.sample)[0])


def _probabilities(model: BoundModel, block: Block) -> list[Floats]:
    cut = CutoffClassifier(model.given, 0.0, labels=model.labels, score="probability")
    adapter: Any = cutoff_adapter(cut)
    return [adapter.margins(model.model_input(block))]


def _listed_scores(model: BoundModel, block: Block) -> list[Floats]:
    if isinstance(model.model, LinearClassifier) and block.raw is None:
        return [model.model.scores(block.X)]
    return [model.scores(block)]


def _one(_: Block) -> int:
    return 1


def _tells_best_scores(responder: Responder, _: Indices) -> bool:
    return isinstance(responder, BestScores)


def _best_scores(cost: Cost, responder: Any, rows: Indices) -> Floats:
    return np.array(responder.best_scores(cost, rows), np.float64)


def _gains(cost: Cost, responder: Responder, rows: Indices) -> Floats | None:
    """One row tells whether there are any, which spares a search for the others."""
    if responder.verdict(cost, rows[:1]).gains is None:
        return None
    return responder.verdict(cost, rows).gains


def _masks(cost: Cost, responder: Responder, rows: Indices) -> Mask:
    verdict: Verdict = responder.verdict(cost, rows)
    return np.array([verdict.certain, verdict.possible])
