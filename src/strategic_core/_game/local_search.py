"""A local search for a bad cost in a box. It only suggests points, so nothing here needs proof.

Asking the action set is slow. So each step screens many points with a model, in which everyone
keeps the direction of their move and only rescales it, and asks about the most promising one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from strategic_core._game.box import Box
from strategic_core._game.moves import Moves, squared
from strategic_core._game.people import People, Verdict
from strategic_core._types import Floats

_MOST_CANDIDATES, _VALUES_AT_ONCE = 300, 1 << 17
_PATIENCE = 4
_SHARE_OF_AXES = 0.3
_STEP_SIZES = (0.1, 0.3, 1.0)


def local_search(
    ask: Callable[[Floats], Verdict],
    box: Box,
    people: People,
    changes: Floats,
    start: Floats,
) -> Iterator[None]:
    """`ask` keeps the worst point that it is given. Each item is one step."""
    rng = np.random.default_rng(0)
    shape = min(_VALUES_AT_ONCE // max(people.X.shape) + 1, _MOST_CANDIDATES), box.n_axes
    point = trial = start
    error, failures = -np.inf, 0
    while True:
        verdict = ask(trial)
        yield
        failures = 0 if (new := float(changes @ verdict.accepted)) > error else failures + 1
        if new >= error:
            point, error, moves = trial, new, verdict.moves
        if failures == _PATIENCE:  # Start again, often from the ends of the axes.
            trial, error = np.clip(rng.uniform(-0.5, 1.5, box.n_axes), 0, 1), -np.inf
            continue
        steps = rng.standard_normal(shape) * rng.choice(_STEP_SIZES, (shape[0], 1))
        candidates = np.clip(point + steps * (rng.random(shape) < _SHARE_OF_AXES), 0, 1)
        trial = candidates[np.argmax(changes @ _predicted(box, people, moves, point, candidates))]


def _predicted(box: Box, people: People, moves: Moves, point: Floats, candidates: Floats) -> Any:
    """For each row and candidate, whether the row would be accepted."""
    squares, shifts = squared(moves), moves.gains(people.model.coef)
    with np.errstate(all="ignore"):
        prices = np.minimum(box.rough_reaches(np.vstack([point, candidates])).T ** -2, 1e100)
        lengths: Any = 0 if squares.individual is None else squares.individual @ prices
        if squares.common is not None and squares.multiples is not None:
            lengths = lengths + np.outer(squares.multiples, squares.common @ prices)
        return lengths[:, 1:] < lengths[:, :1] * (shifts / people.gaps)[:, None] ** 2
