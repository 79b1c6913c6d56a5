"""The worst error at the two ends of a widened set, where people have shifts of their own."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator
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
    StrategicWarning,
    WideningCurve,
)
from strategic_plugins._shared.arrays import is_sparse
from strategic_plugins._worst_error.members import ends

# Each factor takes a response of all the rows, so they are few.
FACTORS = np.array([1.25, 1.5, 2, 3])


def widening(
    game: Game, error: float, below: Iterable[Floats], above: Iterable[Floats]
) -> WideningCurve:
    """From the worst `error`, and the errors by class at each factor, for as long as they last."""
    errors = np.append(error, np.full(len(FACTORS), np.nan))
    # Only the reaches that were stated must be within the limits of the action set or the reader.
    with contextlib.suppress(InputError):
        for index, pair in enumerate(zip(below, above, strict=False), 1):
            errors[index] = max(errors[index - 1], worse(game, *pair))
    return WideningCurve(factor=np.append(1, FACTORS), worst_error=errors)


def read_anew(game: Game, error: float) -> WideningCurve:
    """For a model that is not linear this takes several audits, so it waits until it is asked for.

    It cannot wait under a time limit, nor for rows that are elsewhere.
    """
    if np.isfinite(game.model.deadline) or len(game.model.sample.y) < game.rows.n_rows:
        return _at_ends(game, error)
    return _Deferred(functools.partial(_if_unchanged, game, error, _answers(game)))


class _Deferred(WideningCurve):
    """It holds the game until `worst_error` is first read. A pickle holds a plain curve."""

    __slots__ = ("_find",)

    def __init__(self, find: Callable[[], WideningCurve]) -> None:
        object.__setattr__(self, "factor", np.append(1, FACTORS))
        object.__setattr__(self, "_find", find)

    def __getattr__(self, name: str) -> Any:
        if name != "worst_error":
            raise AttributeError(name)
        object.__setattr__(self, name, self._find().worst_error)
        object.__setattr__(self, "_find", None)
        return self.worst_error

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(WideningCurve, **attrs.asdict(self)), ()


def _if_unchanged(game: Game, error: float, answers: bytes) -> WideningCurve:
    game.on_step = None
    with contextlib.suppress(InputError):
        if _answers(game) == answers:
            return _at_ends(game, error)
    warnings.warn(
        "The model or X has changed since the audit, so its widening is not known. Read "
        "report.widening.worst_error before you refit the model, or audit a copy.",
        StrategicWarning,
        stacklevel=3,
    )
    return widening(game, error, (), ())


def _answers(game: Game) -> bytes:
    """A digest of the rows and of what the model says of them."""
    model, digest = game.model, hashlib.blake2b()
    X: Any = model.sample.X
    ask = model.accepts if model.adapter.decision_function is None else model.scores
    for values in (X.data if is_sparse(X) else X, ask(model.sample)):
        digest.update(np.ascontiguousarray(values).data)
    return digest.digest()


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
        asked = scaled(cost, factor) if wide is game else wide.enclosure[1]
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
