"""The boundary to an ActionSet: what it needs of the costs, and checks on its answers."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._data.chunks import Block
from strategic_core._data.levels import Levels
from strategic_core._data.rows import Rows
from strategic_core._errors import IncompatibleError, InputError
from strategic_core._game.moves import Moves
from strategic_core._game.reindexing import reindexed
from strategic_core._game.reordered import Reordered
from strategic_core._protocols import ActionSet, ComparableRows, FeatureLimits, Norm
from strategic_core._registry.resolving import resolve
from strategic_core._returns import blaming, broken, returned_vector
from strategic_core._types import Columns, Features, Floats

# For the rounding of a reach, which must not forbid a whole step.
SLACK = 1 + 1e-6


def checked_actions(
    given: ActionSet | str | None, columns: Columns | None, n_features: int | None
) -> ActionSet | None:
    """The action set, in the order of the costs' columns."""
    if given is None:
        return None
    actions = resolve("actions", given, kind="action_sets")
    if columns and (own := columns_of(actions)):
        known = set(columns)
        for name in own:
            if name not in known:
                raise checks.unknown_name("feature in actions", name, columns)
        actions, _ = reindexed(actions, own, columns)
    require_dimension(actions, n_features)
    return actions


def columns_of(actions: ActionSet | None) -> Columns | None:
    return checks.names("columns", getattr(actions, "columns", None))


def levels_of(actions: ActionSet | None) -> Levels:
    return dict(getattr(actions, "levels", None) or {})


def restated(
    actions: ActionSet | None, own: Columns, columns: Columns
) -> tuple[ActionSet | None, Columns]:
    """The action set of costs over `own`, for other columns, and the columns that it needs."""
    silent = columns_of(actions) is None and getattr(actions, "n_features", None) is None
    if actions is not None and silent and columns != own:
        actions = Reordered(actions, own, own)
    return reindexed(actions, own, columns)


def require_dimension(actions: ActionSet | None, n_features: int | None) -> None:
    stated = getattr(actions, "n_features", None)
    if None not in (stated, n_features) and stated != n_features:
        raise InputError(
            f"actions: the {type(actions).__name__} has dimension {stated}, but there are "
            f"{n_features} features. State it with all the columns."
        )


def require_one_shift(actions: ActionSet | None, call: str) -> None:
    if actions is not None:
        raise IncompatibleError(
            f"{call} has no answer under {type(actions).__name__}, where each person has their own "
            "shift. Use Cost.best_moves, or ask without_actions() for the most that it can be."
        )


def require_support(component: object, actions: ActionSet | None) -> None:
    """One written before rules existed would solve another problem, in silence."""
    if actions is not None and getattr(component, "supports_actions", False) is not True:
        raise IncompatibleError(
            f"{type(component).__name__} does not support actions, but the costs have "
            f'{type(actions).__name__}. Use solver="auto", or Subgradient(inner="endpoints").'
        )


def check_rows(actions: ActionSet | None, rows: Rows) -> None:
    require_dimension(actions, rows.n_features)
    if isinstance(actions, FeatureLimits):
        rows.sum(functools.partial(_check_block, actions))


def _check_block(limits: FeatureLimits, block: Block) -> int:
    limits.check(block.X, block.start)
    return 0


@attrs.frozen(eq=False)
class CheckedActions:
    """An action set, asked about one linear score. A broken answer raises PluginError.

    Attributes
    ----------
    actions
        The action set.
    coef
        The weights of the score.
    norm
        The norm of the costs.
    """

    actions: ActionSet
    coef: Floats
    norm: Norm

    def best(self, X: Features, reach: Floats) -> tuple[Moves, Floats]:
        """The set's `best_moves`, and what each gains.

        Parameters
        ----------
        X
            Some rows, dense or CSR.
        reach
            How far each feature can move alone.
        """
        with blaming(self.actions, "best_moves"):
            moves = self.actions.best_moves(X, self.coef, reach, self.norm)
        gains = self._gains("best_moves", moves, X)
        most = self.norm.dual(self.coef * reach)
        if not ((gains >= (1 - SLACK) * most) & (gains <= SLACK * most)).all():
            raise broken(self.actions, "best_moves", "returned a move that loses, or is too long")
        return moves, gains

    def cheapest(
        self, X: Features, reach: Floats, gaps: Floats, within: float
    ) -> tuple[Moves, Floats]:
        """The set's `cheapest_moves`, and their lengths.

        Parameters
        ----------
        X, reach, gaps, within
            As in `ActionSet.cheapest_moves`.
        """
        with blaming(self.actions, "cheapest_moves"):
            answer: Any = self.actions.cheapest_moves(X, self.coef, reach, self.norm, gaps, within)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise broken(self.actions, "cheapest_moves", "did not return (moves, lengths)")
        gains, lengths = self._gains("cheapest_moves", answer[0], X), np.asarray(answer[1])
        if (
            lengths.shape != gaps.shape
            or lengths.dtype.kind != "f"
            or (lengths < 0).any()
            or (within < np.inf and np.isnan(lengths).any())
        ):
            raise broken(self.actions, "cheapest_moves", "did not give each row a length ≥ 0")
        # A move is rounded to the float at which it ends.
        rounding = np.finfo(np.float64).eps * 4 * (abs(X) @ np.abs(self.coef))  # type: ignore[arg-type]
        if ((gains + rounding) * SLACK < gaps)[np.isfinite(lengths)].any():
            raise broken(self.actions, "cheapest_moves", "returned a move that falls short")
        return answer[0], lengths

    def lags(self, X: Features, near: Floats, far: Floats, pairs: Any) -> Floats:
        """The set's `lags`, or infinity if it has none.

        Parameters
        ----------
        X, near, far, pairs
            As in `ComparableRows.lags`.
        """
        if not isinstance(self.actions, ComparableRows):
            return np.full(len(pairs[0]), np.inf)
        with blaming(self.actions, "lags"):
            lags = self.actions.lags(X, self.coef, near, far, self.norm, pairs)
        returned_vector(self.actions, "lags", np.minimum(lags, 1), len(pairs[0]))  # inf will do.
        return np.asarray(lags, np.float64)

    def room(self, X: Features) -> tuple[Floats, Floats]:
        """How far all rows can go toward a higher score in each feature, and how far any can.

        Parameters
        ----------
        X
            Some rows, dense or CSR.
        """
        size = len(self.coef)
        if not isinstance(self.actions, FeatureLimits):
            return np.zeros(size), np.full(size, np.inf)
        least, most = self.actions.room(X, np.where(self.coef < 0, -1.0, 1.0))
        for each in (least, most):
            returned_vector(self.actions, "room", np.minimum(each, 1), size)
        return least, most

    def _gains(self, call: str, moves: object, X: Features) -> Floats:
        if not isinstance(moves, Moves) or moves.shape != X.shape:
            raise broken(self.actions, call, f"returned {moves!r:.60}, not Moves of {X.shape}")
        with np.errstate(invalid="ignore"):
            return returned_vector(self.actions, call, moves.gains(self.coef), X.shape[0])
