"""The response to an affine score without rules: everyone has the same shift and direction."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Cost,
    Features,
    Floats,
    Indices,
    InputError,
    Mask,
    MismatchError,
    Moves,
    PluginError,
    Verdict,
)
from strategic_plugins._models.affine.scores import Scores
from strategic_plugins._shared.tolerances import gap_limit

_MOST_NUDGES = 200
# Another model may need a mover this many of its tolerances past the boundary.
_MOST_MARGIN = 64
_FLOATS = np.finfo(np.float64)


@attrs.frozen(eq=False)
class FreeResponder:
    scores: Scores

    @property
    def gaps(self) -> Floats:
        return self.scores.gaps

    @property
    def accepted(self) -> Mask:
        return self.gaps <= 0

    def detached(self) -> FreeResponder | None:
        if self.scores.foreign is not None:
            return None
        return FreeResponder(attrs.evolve(self.scores, X=None, rows=np.empty(0, np.intp)))

    def verdict(self, cost: Cost, rows: Indices, /) -> Verdict:
        model, foreign = self.scores.classifier, self.scores.foreign
        shift, gaps = cost.shift(model.coef), self.gaps[rows]
        limit, borderline = gap_limit(shift, model.intercept), None
        accepted = gaps < limit
        if foreign is not None:  # Those who can barely reach the boundary may not get past it.
            margin = 8 * _MOST_MARGIN * foreign.tolerance[rows]
            close = np.flatnonzero(accepted & (gaps > 0) & (gaps + margin >= limit))
            accepted[close] = self._moved(cost, rows[close])[1]
            borderline = (gaps > 0) & (gaps < limit) & (gaps + foreign.rounding[rows] >= limit)
        everyone = np.broadcast_to(1.0, len(rows))
        return Verdict(
            accepted=accepted,
            borderline=borderline,
            moves=Moves(common=cost.shift_gradient(model.coef), multiples=everyone),
            gains=np.broadcast_to(shift, len(rows)),
        )

    def respond(self, cost: Cost, rows: Indices, /) -> Features:
        return self.scores.with_missing(rows, self._moved(cost, rows)[0])

    def distances(self, cost: Cost, rows: Indices, /) -> Floats:
        rate = cost.spectrum.dual_norm(self.scores.classifier.coef, cost.norm)
        with np.errstate(divide="ignore", over="ignore"):
            return self.gaps[rows] / np.float64(rate)

    def _moved(self, cost: Cost, rows: Indices) -> tuple[Any, Mask]:
        """The values after the response, and who has moved."""
        scores = self.scores.take(rows)
        model, gaps, foreign = scores.classifier, scores.gaps, scores.foreign
        limit = gap_limit(cost.shift(model.coef), model.intercept)
        direction, movers = _move_per_score(cost, model.coef), (gaps > 0) & (gaps < limit)
        # Step past the boundary by the worst rounding of a score, so that any summation accepts.
        nudge = _FLOATS.eps * (np.count_nonzero(model.coef) + 2) * scores.sizes()
        # A probed model's rounding may depend on the batch of rows.
        if foreign is not None and not foreign.stated:
            nudge += np.where(gaps + foreign.rounding[rows] < limit, foreign.rounding[rows], 0)
        pending = np.flatnonzero(movers)
        for _ in range(_MOST_NUDGES):
            moves = Moves(common=direction, multiples=np.where(movers, gaps + nudge, 0.0))
            ends: Any = moves.added_to(scores.X)
            pending = pending[movers[pending]]
            if not len(pending := pending[~scores.accepts(pending, ends[pending])]):
                return ends, movers
            nudge[pending] = (2 if foreign is None else 8) * nudge[pending] + _FLOATS.tiny
            if foreign is not None:
                if (wrong := nudge > 8 * _MOST_MARGIN * foreign.tolerance[rows])[pending].any():
                    raise MismatchError(
                        f"{foreign.name} rejects row {rows[pending[wrong[pending]][0]]} after a "
                        "move that takes its score past the cut-off, so its predict is no cut-off "
                        "on an affine score."
                    )
                movers[pending] = gaps[pending] + nudge[pending] < limit
        raise InputError("A move is too small for a 64-bit float to hold. Rescale X and the costs.")


def _move_per_score(cost: Cost, coef: Floats) -> Floats:
    shift, move = cost.shift(coef), cost.shift_gradient(coef)
    gain = float(move @ coef)
    if abs(gain - shift) > 1e-6 * shift + _FLOATS.tiny:
        raise PluginError(
            f"{type(cost.norm.dual).__name__}: gradient does not attain the norm, so it is no best "
            "move. Mend that component."
        )
    return move / gain if gain > 0 else move
