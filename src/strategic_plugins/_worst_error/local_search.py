"""A local search for a bad cost in a box. It only suggests points, so nothing here needs proof.

A verdict is slow. So each step screens many points with a guess, in which everyone keeps the
direction of a move that is known, and asks for a verdict on the most promising point only.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Moves, Verdict
from strategic_plugins._worst_error.box import Box

_MOST_CANDIDATES, _VALUES_AT_ONCE = 300, 1 << 17
_PATIENCE = 4
_SHARE_OF_AXES = 0.3
_STEP_SIZES = (0.1, 0.3, 1.0)


def local_search(
    ask: Callable[[Floats], Verdict],
    guess: Callable[[Verdict, Floats], Any],
    box: Box,
    changes: Floats,
    start: Floats,
) -> Iterator[None]:
    """Each item is one step. `ask` keeps the worst point that it is given.

    `guess(verdict, reaches)` says who would be accepted at each row of `reaches` but the first,
    to which the verdict belongs.
    """
    rng = np.random.default_rng(0)
    width = max(len(changes), len(box.axes))
    shape = min(_VALUES_AT_ONCE // width + 1, _MOST_CANDIDATES), box.n_axes
    point = trial = start
    error, failures = -np.inf, 0
    while True:
        verdict = ask(trial)
        yield
        failures = 0 if (new := float(changes @ verdict.accepted)) > error else failures + 1
        if new >= error:
            point, error, known = trial, new, verdict
        if failures == _PATIENCE:  # Start again, often from the ends of the axes.
            trial, error = np.clip(rng.uniform(-0.5, 1.5, box.n_axes), 0, 1), -np.inf
            continue
        steps = rng.standard_normal(shape) * rng.choice(_STEP_SIZES, (shape[0], 1))
        candidates = np.clip(point + steps * (rng.random(shape) < _SHARE_OF_AXES), 0, 1)
        reaches = box.rough_reaches(np.vstack([point, candidates]))
        with np.errstate(all="ignore"):
            trial = candidates[np.argmax(changes @ guess(known, reaches))]


def rescaled_moves(gaps: Floats, verdict: Verdict, reaches: Floats) -> Any:
    """The guess for a linear score: each best move is stretched to the new reach, with its gain."""
    assert verdict.moves is not None
    assert verdict.gains is not None
    lengths = _powers(verdict.moves, 2, reaches)
    return lengths[:, 1:] < lengths[:, :1] * (verdict.gains / gaps)[:, None] ** 2


def same_moves(fallback: Moves, p: float, verdict: Verdict, reaches: Floats) -> Any:
    """The guess for any other model: the move that got each accepted, here or at any reach."""
    lengths = _powers(fallback, p, reaches[1:])
    if verdict.moves is not None:
        own = _powers(verdict.moves, p, reaches[1:])
        lengths = np.where(verdict.accepted[:, None], np.minimum(own, lengths), lengths)
    return lengths <= 1


def entrywise_power(moves: Moves, p: float) -> Moves:
    """|δ|^p, for each part of the moves."""
    parts: dict[str, Any] = attrs.asdict(moves, recurse=False)
    return Moves(**{name: v if v is None else abs(v) ** p for name, v in parts.items()})


def _powers(moves: Moves, p: float, reaches: Floats) -> Any:
    """For each move and each row of `reaches`, about the p-th power of the move's length."""
    powers, prices = entrywise_power(moves, p), np.minimum(reaches.T**-p, 1e100)
    lengths: Any = 0 if powers.individual is None else powers.individual @ prices
    if powers.common is not None and powers.multiples is not None:
        lengths = lengths + np.outer(powers.multiples, powers.common @ prices)
    return lengths
