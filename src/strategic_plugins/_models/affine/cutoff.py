"""Finding the score at which a model's own `predict` changes its answer."""

from __future__ import annotations

import contextlib
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, MismatchError
from strategic_plugins._models.affine.probes import single_moves
from strategic_plugins._models.affine.slopes import Slopes

_POINTS = 128
_MOST_COLUMNS_TRIED = 4
# Where all rows get one answer, the other is sought this many times as far out as they lie.
_FAR = 1024


@attrs.frozen
class Cutoff:
    """The model accepts when sign · (score − at) > 0. A sign of 0 is a constant, `at` ≥ 0.

    `inclusive` says whether it accepts at equality, if that was seen.
    """

    at: float
    sign: float
    inclusive: bool | None = None


@attrs.define
class _Answers:
    scores: Floats
    accepted: Any

    def add(self, scores: Floats, accepted: Any) -> None:
        finite = np.isfinite(scores)
        self.scores = np.append(self.scores, scores[finite])
        self.accepted = np.append(self.accepted, accepted[finite])

    def bracket(self) -> tuple[float, float, float] | None:
        """The scores on either side of the change, and its direction. They may overlap."""
        yes, no = self.scores[self.accepted], self.scores[~self.accepted]
        if not (len(yes) and len(no)):
            return None
        if yes.min() - no.max() >= no.min() - yes.max():
            return float(no.max()), float(yes.min()), 1.0
        return float(yes.max()), float(no.min()), -1.0


def find_cutoff(slopes: Slopes, scores: Floats, accepted: Any) -> Cutoff:
    """From the answers so far, and a search along one column of the row nearest to the change."""
    if (stated := slopes.queries.model.cutoff) is not None:
        return Cutoff(stated, 1.0, True)
    answers, name = _Answers(scores, accepted), slopes.queries.model.name
    first = answers.bracket()
    row = int(np.abs(slopes.scores - (first[0] if first else 0)).argmin())
    rounding = float(slopes.rounding(slopes.queries.table[[row]])[0])
    tolerance = float(slopes.tolerance([row])[0])
    columns = np.argsort(-np.abs(slopes.coef))[: np.count_nonzero(slopes.coef)]
    for column in columns[:_MOST_COLUMNS_TRIED]:
        with contextlib.suppress(MismatchError):  # Under rules, it may take whole numbers only.
            _narrow(slopes, answers, row, column, rounding)
        if (bracket := answers.bracket()) and bracket[1] - bracket[0] <= tolerance:
            break
    if (bracket := answers.bracket()) is None:
        return Cutoff(1.0 if accepted[0] else -1.0, 0.0)
    low, high, sign = bracket
    if low - high > tolerance:
        raise MismatchError(
            f"The predict of {name} is no cut-off on its score: it gives both labels to scores "
            f"from {high:.4g} to {low:.4g}."
        )
    if high - low > tolerance and len(columns) and not low <= 0 <= high:
        raise MismatchError(
            f"The cut-off of {name} lies between the scores {low:.4g} and {high:.4g}, and no "
            "column can be varied to find it. State the model as a LinearClassifier."
        )
    at = _roundest(min(low, high) - rounding, max(low, high) + rounding)
    tied = answers.accepted[answers.scores == at]
    return Cutoff(at, sign, bool(tied[0]) if len(tied) else None)


def _narrow(slopes: Slopes, answers: _Answers, row: int, column: int, rounding: float) -> None:
    """Add answers from inside the bracket, by moving one value, for as long as that halves it."""
    far, width = _FAR * (np.abs(answers.scores).max() + slopes.typical), np.inf
    while True:
        low, high, _ = answers.bracket() or (-far, far, 0)
        if not high - low < width / 2:
            return
        width = high - low
        # A cut-off is usually a round number, and then this finds it and its ties at once.
        guess = _roundest(min(low, high) - rounding, max(low, high) + rounding)
        near = guess + rounding * np.append(np.arange(-8, 9) / 256, [-0.25, 0.25])
        targets = np.append(near, np.linspace(low, high, _POINTS) if width > 0 else [])
        steps = (targets - slopes.scores[row]) / slopes.coef[column]
        moves = single_moves(np.full(len(steps), column), steps, len(slopes.coef))
        answers.add(*slopes.queries.moved(np.full(len(steps), row), moves))
        if width <= rounding or (
            (now := answers.bracket()) and now[0] <= guess <= now[1] and now[1] - now[0] <= rounding
        ):
            return


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in this interval."""
    if low <= 0 <= high:
        return 0.0
    middle = (low + high) / 2
    rounded = (float(f"{middle:.{digits}e}") for digits in range(17))
    return next((value for value in rounded if low <= value <= high), middle)
