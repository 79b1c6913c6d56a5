"""The cheapest allowed change for each refused person, for any model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from strategic_core import (
    Block,
    BoundModel,
    Cost,
    Floats,
    Game,
    Indices,
    InputTypeError,
    Mask,
    MismatchError,
    Model,
    Responder,
    checks,
)
from strategic_plugins._advice.advice import Advice, Change
from strategic_plugins._advice.rounding import (
    Style,
    data_decimals,
    lengths_of,
    one_further,
    rounded_moves,
)
from strategic_plugins._rules.allowed import known_domains, whole_steps
from strategic_plugins._rules.decimals import as_typed
from strategic_plugins._shared.arrays import dense
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.pacing import deadline_of, paced, steps_shown

# Of a time limit, the rest is for rounding the moves. A progress bar counts so many parts.
_SEARCH_SHARE, _PARTS_SHOWN = 0.7, 20


def advise(
    model: Model,
    X: object,
    cost: Cost,
    *,
    margin: float = 0.1,
    pos_label: object = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Advice:
    """For each refused person, the cheapest allowed change that gets them accepted.

    The values are in the units of X and in the rules' steps, and have no more decimals than their
    column where that works. The model's own `predict` has accepted each of them, as it is printed.

    Parameters
    ----------
    model : fitted model
        Any binary model, as in `audit`.
    X : array, sparse array or DataFrame
        The rows as the model takes them, with any text and gaps.
    cost : Cost
        What moving costs, and the rules. Advice stays within its reach, so a higher `utility`
        gives advice to more people.
    margin : float, default 0.1
        The share by which a continuous change goes further than needed. A person gets less of it
        where the model would refuse them there, or where it would pass a bound or their reach.
        Whole steps and levels take none, nor do moves under an action set other than FeatureRules.
    pos_label : optional
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    time_limit : float, optional
        Seconds after which the search stops, with a warning. Whoever has no advice by then is
        `undecided`, and a change that is given works, but may not be the cheapest.
    progress : bool, default False
        Show a progress bar. It needs tqdm.

    Returns
    -------
    Advice
        The changes, and who has none within reach.

    Raises
    ------
    MismatchError
        If the model cannot be read exactly under this cost.
    TooManyMovesError
        If the model or the moves are past a stated limit.
    InputError
        For any other argument that cannot be used.

    Examples
    --------
    >>> from strategic_core import Cost, LinearClassifier
    >>> from strategic_plugins import advise
    >>> model = LinearClassifier([3.0], -7.0, columns=["savings"])  # accepts from 2⅓ upward
    >>> advise(model, [[0.25], [2.0], [3.0]], Cost([1.0]))
    Advice for 1 of 2 who are refused, to get the label 1
      row 1: 'savings' from 2 to 2.37 (cost 0.37)
      no change within reach for 1: row 0
    """
    if not isinstance(cost, Cost):
        raise InputTypeError(
            f"cost must be one Cost, not a {type(cost).__name__}. Take a report's worst_cost, or "
            "state one as Cost(matrix, actions=rules)."
        )
    margin = checks.number("margin", margin, at_least=0)
    deadline, seconds = deadline_of(time_limit), time_limit and _SEARCH_SHARE * time_limit
    game = Game.from_data(model, X, None, cost, pos_label=pos_label, time_limit=seconds)
    single = _float32_columns(X, game.model)
    cost = game.costs.extremes(np.ones(game.rows.n_features))[1]
    allowed = known_domains(cost.actions, game.model.reach)
    decimals = np.max(game.rows.sum(functools.partial(data_decimals, allowed)), axis=0)
    task = functools.partial(_of_block, game.model, cost, (margin, decimals), single, deadline)
    with steps_shown(progress, "advise") as step:
        here = progress and len(game.model.sample.y) == game.rows.n_rows  # A bar cannot travel.
        results = game.map(functools.partial(task, step if here else None))
    each_changes, each_undecided = zip(*results, strict=True)
    if game.step():
        warn("The time ran out, so a change may not be the cheapest, and rows may be undecided.")
    own = _numbered_columns(X)
    changes = tuple(
        (row, own.get(str(column), column), old, new, price)
        for part in each_changes
        for row, column, old, new, price in part
    )
    advised = np.unique(np.array([change[0] for change in changes], np.intp))
    undecided = np.setdiff1d(np.concatenate(each_undecided), advised)
    no_recourse = np.setdiff1d(np.flatnonzero(~game.accepted), np.append(advised, undecided))
    index = getattr(X, "index", None)
    return Advice(
        changes=changes,
        advised=advised,
        no_recourse=no_recourse,
        undecided=undecided,
        index=index if hasattr(index, "nlevels") else None,
        labels=game.model.labels,
    )


def _numbered_columns(X: Any) -> dict[str, int]:
    """The core names columns by text, but a pandas frame's labels may be numbers."""
    return {str(c): c for c in (X.columns if hasattr(X, "iloc") else ()) if isinstance(c, int)}


def _float32_columns(X: Any, model: BoundModel) -> Mask:
    if not hasattr(X, "dtypes"):
        return np.full(len(model.reach), str(getattr(X, "dtype", None)) == "float32")
    dtypes = dict(zip(map(str, X.columns), X.dtypes, strict=True))
    names = model.columns or dtypes
    return np.array([str(dtypes.get(name)).lower() == "float32" for name in names])


def _of_block(
    model: BoundModel,
    cost: Cost,
    style: Style,
    single: Mask,
    deadline: float,
    step: Callable[[], object] | None,
    block: Block,
    responder: Responder,
) -> tuple[list[Change], Indices]:
    """The changes, and the undecided rows."""
    changes: list[Change] = []
    undecided = ~responder.accepted
    # Before a deadline, all rows share the search, so that the easy ones are settled first.
    count = _PARTS_SHOWN if step and np.isinf(deadline) else 1
    for refused in np.array_split(np.flatnonzero(undecided), count):
        verdict = responder.verdict(cost, refused)
        undecided[refused] = verdict.accepted | (
            False if verdict.undecided is None else verdict.undecided
        )
        movers = refused[verdict.accepted]
        for rows in (movers[span] for span in paced(len(movers), block.X.shape[1], deadline)):
            cheapest = dense(responder.respond(cost, rows))
            changes += _changes(model, cost, style, single, block, rows, cheapest)
            undecided[rows] = False
            if step:
                step()
    return changes, block.start + np.flatnonzero(undecided)


def _changes(
    model: BoundModel,
    cost: Cost,
    style: Style,
    single: Mask,
    block: Block,
    rows: Indices,
    cheapest: Floats,
) -> Iterator[Change]:
    before = dense(block.X[rows])
    steps = whole_steps(cost.actions, before.shape[1])
    cheapest = np.where(cheapest == as_typed(before, steps), before, cheapest)  # That is no step.

    def accepts(chosen: Indices, values: Floats) -> Mask:
        table = values if isinstance(block.X, np.ndarray) else scipy.sparse.csr_array(values)
        return model.accepts(block.take(rows[chosen]), table)

    def accepts_as_stored(chosen: Indices, values: Floats) -> Mask:
        """Written into a float32 table, a value is rounded once more."""
        if not single.any():
            return accepts(chosen, values)
        stored = values.copy()
        stored[:, single] = values[:, single].astype(np.float32)
        return accepts(chosen, values) & accepts(chosen, stored)

    # Another action set does not tell which moves are allowed, so its own are left as they are.
    used = (np.abs(cheapest - before) > 0).any(axis=0)
    allowed = known_domains(cost.actions, model.reach * used)
    after = rounded_moves(accepts_as_stored, cost, allowed, before, cheapest, style)
    everyone = np.arange(len(rows))
    if single.any() and (short := everyone[~accepts_as_stored(everyone, after)]).size:
        # Float32 has put these just short of the boundary, as 0.7 becomes 0.69999999.
        further = one_further(allowed, before[short], after[short])
        lengths = lengths_of(cost, allowed, before[short], further)
        works = accepts_as_stored(short, further) & (lengths <= cost.reach)
        after[short[works]] = further[works]
    if not (accepted := accepts(everyone, after)).all():
        raise MismatchError(
            f"{model.name} rejects row {block.start + rows[accepted.argmin()]} after a move that "
            "should get it accepted. Its predict must give a row the same answer every time, "
            "whatever other rows come with it."
        )
    prices = cost.prices(lengths_of(cost, allowed, before, after))
    changed = np.abs(after - before) > 0
    start, end = (_short(table, changed & single) for table in (before, after))
    if (shortened := np.flatnonzero((np.abs(end - after) > 0).any(axis=1))).size:
        refused = shortened[~accepts(shortened, end[shortened])]
        end[refused] = after[refused]
    for i, j in np.argwhere(changed).tolist():
        old, new = (_as_given(model, j, float(table[i, j])) for table in (start, end))
        column = model.columns[j] if model.columns else j
        yield block.start + int(rows[i]), column, old, new, float(prices[i])


def _short(values: Floats, cells: Mask) -> Floats:
    """These cells as float32 prints them: 0.3, and not 0.30000001192092896."""
    short = values.copy()
    short[cells] = values[cells].astype(np.float32).astype(str).astype(np.float64)
    return short


def _as_given(model: BoundModel, column: int, value: float) -> object:
    if column in model.levels:
        return model.levels[column][int(value)]
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
