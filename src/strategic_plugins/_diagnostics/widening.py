"""The worst error at the two ends of a widened set, where people have shifts of their own."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Cost,
    Floats,
    Game,
    Indices,
    InputError,
    Mask,
    Responder,
    WideningCurve,
)
from strategic_plugins._shared.arrays import is_sparse
from strategic_plugins._shared.messages import warn
from strategic_plugins._worst_error.members import ends

# Each factor takes a response of all the rows, so they are few.
FACTORS = np.array([1.25, 1.5, 2, 3])
_ROWS_COMPARED = 2_000


def widening(
    game: Game, error: float, below: Iterable[Floats], above: Iterable[Floats]
) -> WideningCurve:
    """From the worst `error`, and the errors by class at each factor, for as long as they last."""
    errors = np.append(error, np.full(len(FACTORS), np.nan))
    with contextlib.suppress(Exception):  # A model or a plugin need work only within the set.
        for index, pair in enumerate(zip(below, above, strict=False), 1):
            errors[index] = max(errors[index - 1], worse(game, *pair))
    return WideningCurve(factor=np.append(1, FACTORS), worst_error=errors)


def read_anew(game: Game, error: float) -> WideningCurve:
    """For a model that is not linear this takes several audits, so it waits until it is asked for.

    It cannot wait under a time limit, nor for rows that are elsewhere.
    """
    if np.isfinite(game.model.deadline) or len(game.model.sample.y) < game.rows.n_rows:
        return _at_ends(game, error)
    curve = object.__new__(_Deferred)
    object.__setattr__(curve, "factor", np.append(1, FACTORS))
    object.__setattr__(
        curve, "_find", functools.partial(_if_unchanged, game, error, _answers(game))
    )
    return curve


class _Deferred(WideningCurve):
    """It holds the game until `worst_error` is first read. A pickle holds a plain curve."""

    __slots__ = ("_find",)

    def __getattr__(self, name: str) -> Any:
        if name != "worst_error":
            raise AttributeError(name)
        object.__setattr__(self, name, self._find().worst_error)
        object.__setattr__(self, "_find", None)
        return self.worst_error

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(WideningCurve, **attrs.asdict(self)), ()


def _if_unchanged(game: Game, error: float, answers: list[Floats]) -> WideningCurve:
    game.on_step = None
    with contextlib.suppress(InputError):
        if all(
            np.allclose(*each, rtol=1e-6, equal_nan=True)
            for each in zip(_answers(game), answers, strict=False)
        ):
            return _at_ends(game, error)
    warn(
        "The model or X has changed since the audit, so its widening is not known. Read "
        "report.widening.worst_error before you refit the model, or audit a copy."
    )
    return widening(game, error, (), ())


def _answers(game: Game) -> list[Floats]:
    """Enough to notice a change: sums of the rows, and what the model says there and between."""
    model, rng = game.model, np.random.default_rng(0)
    X: Any = model.sample.X
    sums = (X if is_sparse(X) else np.nan_to_num(X, posinf=0, neginf=0)) @ rng.random(X.shape[1])
    some = model.sample.take(np.arange(0, len(sums), len(sums) // _ROWS_COMPARED + 1))
    mixed: Any = None
    if not is_sparse(X):
        own = np.asarray(some.X)
        mixed = rng.permuted(own, axis=0)
        mixed = np.where((model.reach > 0) & np.isfinite(mixed) & np.isfinite(own), mixed, own)
    found: list[Any] = [sums, 1.0 * model.accepts(some)]
    with contextlib.suppress(InputError):  # It need not take rows that nobody has, nor give scores.
        found.append(1.0 * model.accepts(some, mixed))
        found.append(model.scores(some, mixed))
    return found


def _at_ends(game: Game, error: float) -> WideningCurve:
    dearest, cheapest = game.cached(ends)
    verdicts = (game.verdicts(scaled(dearest, 1 / factor))[0] for factor in FACTORS)
    below = (_by_class(game, each.favouring(game.y > 0)) for each in verdicts)
    return widening(game, error, below, rising_errors(game, cheapest))


def rising_errors(game: Game, cost: Cost) -> Iterator[Floats]:
    """The errors by class, as a cost is widened. Who is accepted is not asked again."""
    accepted = game.verdicts(cost)[0].accepted.copy()
    for factor in FACTORS:
        if game.step():
            return
        wide = game if game.coef is not None else game.widened(factor, cost=cost, brief=True)
        asked = scaled(cost, factor) if wide is game else wide.cached(ends)[1]
        rows, undecided = np.flatnonzero(~accepted), np.zeros(len(accepted), bool)
        accepted[rows], undecided[rows] = np.hstack(
            wide.ask(functools.partial(_masks, asked), rows)
        )
        yield _by_class(game, accepted | (undecided & (game.y > 0)))


def _by_class(game: Game, accepted: Mask) -> Floats:
    """The errors of (positives, negatives)."""
    return np.array(
        [game.weight @ ((game.y > 0) & ~accepted), game.weight @ ((game.y < 0) & accepted)]
    )


def _masks(cost: Cost, responder: Responder, rows: Indices) -> Mask:
    """Who is accepted, and who is undecided."""
    verdict = responder.verdict(cost, rows)
    return np.array(
        [verdict.accepted, rows < 0 if verdict.undecided is None else verdict.undecided]
    )


def scaled(cost: Cost, factor: float) -> Cost:
    with np.errstate(all="ignore"):
        eigenvalues = cost.spectrum.eigenvalues / np.float64(factor) ** 2
    return attrs.evolve(cost, matrix=cost.spectrum.with_eigenvalues(eigenvalues))


def worse(game: Game, dear: Floats, cheap: Floats) -> float:
    """From the two classes' parts at each end."""
    return float(dear[0] + cheap[1] if game.costs.per_person else max(dear.sum(), cheap.sum()))
