"""A cut-off in its owner's units: a probability, or a scorecard's points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np
import scipy

from strategic_core import Floats, InputError, MismatchError, checks
from strategic_plugins._adapters.approximate import unwrapped
from strategic_plugins._scorecard.card import Scorecard
from strategic_plugins._shared.messages import warn

Score = Literal["probability", "points"] | None

# Log-odds are taken to be affine in the score where they miss that line by no more than this.
_ON_THE_LINE = 1e-5
# Nearer to 0 or 1, a probability has too few digits to tell its log-odds.
_EXTREME = 1e-2
# A probability of 0 lies below every score, and one of 1 where a float rounds to it.
_ODDS = -1e9, 36.8


def checked_score(score: object) -> Score:
    if score is None or score in ("probability", "points"):
        return score
    raise checks.unknown_name("score", str(score), ["probability", "points"])


def warn_beyond(cutoffs: list[float], score: Score) -> None:
    units = "" if score else ' For other units, pass score="points" or score="probability".'
    warn(
        f"The cut-off {', '.join(f'{each:g}' for each in cutoffs[:5])} lies beyond every score, so "
        f"it gives all rows the same outcome.{units}"
    )


def probability_of(model: Any, adapter: Any) -> Callable[[Any], Any]:
    """The model's own probabilities of its two classes, after any calibration."""
    model, prepared = unwrapped(model), getattr(adapter, "as_in_training", lambda X: X)
    if hasattr(model, "predict_proba"):
        return lambda X: np.asarray(model.predict_proba(prepared(X)))
    if hasattr(adapter, "probability"):
        return lambda X: np.column_stack([1 - (second := np.ravel(adapter.probability(X))), second])
    raise InputError(
        f'score="probability" needs a model that gives one, and {type(model).__name__} has no '
        "predict_proba. Leave score out, and state the cut-off on its decision_function."
    )


def points_of(model: Any, adapter: Any) -> tuple[Callable[[Any], Any], bool]:
    """A scorecard's total, and whether that rises towards the second of its classes."""
    model, prepared = unwrapped(model), getattr(adapter, "as_in_training", lambda X: X)
    if isinstance(card := getattr(model, "scorecard_", model), Scorecard):
        total = Scorecard(**{**card.parameters(), "intercept": 0.0})
        rises = card.labels[1] == adapter.classes[1]
        return lambda X: total.decision_function(prepared(X)), bool(rises)
    if hasattr(model, "binning_process_"):  # optbinning's scalings turn the points around.
        rises = model.scaling_method is None or model.reverse_scorecard
        return lambda X: model.score(prepared(X)), bool(rises)
    raise InputError(
        f'score="points" needs a scorecard, ours or optbinning\'s, not a {type(model).__name__}. '
        "Leave score out, and state the cut-off on its decision_function."
    )


@attrs.frozen(eq=False)
class Link:
    """From a score to the log-odds of its probability, through `scores` and `odds` of some rows.

    It is `exact` if the two lie on a line. Otherwise it only tells about where a cut-off lies.
    """

    scores: Floats
    odds: Floats
    exact: bool
    _stated: dict[float, float] = attrs.field(factory=dict)

    @classmethod
    def of(cls, scores: Floats, probabilities: Floats) -> Link:
        order = np.argsort(scores, kind="stable")
        if (np.diff(probabilities[order]) < -_ON_THE_LINE).any():
            raise MismatchError(
                "The model's probability does not rise with its score. Leave score out."
            )
        chosen = order[np.abs(probabilities[order] - 0.5) < 0.5 - _EXTREME]
        knots, odds = scores[chosen], scipy.special.logit(probabilities[chosen])
        levels, first = np.unique(np.maximum.accumulate(odds), return_index=True)
        if len(np.unique(knots[first])) < max(len(first), 3):
            return cls(np.array([0.0, 1.0]), np.array([0.0, 1.0]), False)
        ends = knots[first[[0, -1]]], levels[[0, -1]]
        if np.abs(cls._across(knots, *ends) - odds).max() <= _ON_THE_LINE:
            return cls(*ends, True)
        return cls(knots[first], levels, False)

    def score(self, probability: float) -> float:
        odds = np.clip(scipy.special.logit(probability), *_ODDS)
        cutoff = float(self._across(odds, self.odds, self.scores))
        self._stated[cutoff] = probability
        return cutoff

    def distinct(self, cutoffs: Floats, tried: list[float]) -> Floats:
        """Of rising cut-offs, one for each level of the probability that is yet to be tried."""
        if self.exact or len(self.scores) < 3:
            return cutoffs
        kept = (cutoffs < self.scores[0]) | (cutoffs > self.scores[-1])
        new = self.scores[~np.isin(np.arange(len(self.scores)), self.scores.searchsorted(tried))]
        kept[(cutoffs.searchsorted(new) - 1).clip(0)] = True
        return np.asarray(cutoffs[kept])

    def probability(self, cutoff: float) -> float:
        """One that was stated comes back to the bit."""
        return self._stated.get(cutoff, float(self.probabilities(cutoff)))

    def probabilities(self, scores: Floats | float) -> Floats:
        return np.asarray(scipy.special.expit(self._across(scores, self.scores, self.odds)))

    @staticmethod
    def _across(at: Any, knots: Floats, values: Floats) -> Any:
        return scipy.interpolate.make_interp_spline(knots, values, k=1)(at)
