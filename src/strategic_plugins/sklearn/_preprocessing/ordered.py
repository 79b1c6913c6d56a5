"""Ordered levels that the preprocessor does not space evenly, as a one-hot encoder does not.

A score is then not linear in the level's position. So the table holds the column as it holds
categories, with an indicator for each level, and an action set restores the distances between them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import (
    ActionSet,
    CostModel,
    Features,
    Floats,
    IncompatibleError,
    LpNorm,
    Moves,
    Norm,
)
from strategic_plugins._rules import FeatureRules
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._shared.arrays import dense
from strategic_plugins._shared.messages import stated_name
from strategic_plugins._shared.tolerances import SLACK
from strategic_plugins.sklearn._preprocessing import movable, slopes
from strategic_plugins.sklearn._preprocessing.design import Design


@attrs.frozen
class Order:
    """The names of a column's indicators, from its lowest level, and the ways that it can go."""

    names: list[str]
    ways: tuple[int, ...]


def as_categories(design: Design, X: Any, costs: CostModel) -> tuple[CostModel, list[Order]]:
    """The costs with such columns as categories, and the orders that this leaves out."""
    stated, orders = movable.stated_rules(costs), []
    reach = movable.reaches(costs, costs.columns or ()) if "ordered" in stated else {}
    for name, levels in dict(stated.get("ordered", {})).items():
        if len(levels) < 3 or not reach[name] or name not in design.inputs:
            continue
        (given,) = design.table(X).columns([name])
        column = movable.read_movable(name, given, {"categories": {name: levels}})
        steps = np.diff(slopes.measure(design, X, [column])[0][:-1], axis=0)
        if np.allclose(steps, steps[0], rtol=1e-6, atol=0):
            continue
        if not isinstance(costs.norm, LpNorm):
            raise IncompatibleError(
                f"The preprocessor gives each level of {name!r:.80} a weight of its own. To keep "
                f"their order, training needs a p-norm, and {stated_name(costs.norm)} lacks "
                "lp_exponent. Use PNorm, or an OrdinalEncoder, or list them under categories."
            )
        stated.setdefault("categories", {})[name] = stated["ordered"].pop(name)
        barred = {1: "decrease_only", -1: "increase_only"}
        orders.append(
            Order(column.names[:-1], tuple(w for w in barred if name not in stated[barred[w]]))
        )
        for kind in barred.values():
            stated[kind] = [each for each in stated[kind] if each != name]
    return attrs.evolve(costs, actions=FeatureRules(**stated)) if orders else costs, orders


def with_orders(costs: CostModel, orders: list[Order]) -> CostModel:
    """`costs` are over the table."""
    place = {name: j for j, name in enumerate(costs.columns or ())}
    actions: Any = costs.actions
    for order in orders:
        if order.names[0] in place:
            actions = _OrderedIndicators(actions, [place[name] for name in order.names], order.ways)
    return costs if actions is costs.actions else attrs.evolve(costs, actions=actions)


@attrs.frozen(eq=False)
class _OrderedIndicators:
    """Tries each number of steps between the indicators `members`. `others` moves the rest."""

    others: ActionSet
    members: list[int]
    ways: tuple[int, ...]

    def best_moves(self, X: Features, coef: Floats, reach: Floats, norm: Norm, /) -> Moves:
        moves, gains = [], []
        for length, switch, rest in self._switches(X, coef, reach, norm, SLACK):
            left = _lp(norm).subtract(1.0, length)
            moves.append(switch + _matrix(self.others.best_moves(X, coef, rest * left, norm)))
            gains.append(moves[-1] @ coef)
        return _chosen(moves, np.argmax(gains, axis=0))

    def cheapest_moves(
        self, X: Features, coef: Floats, reach: Floats, norm: Norm, gaps: Floats, within: float, /
    ) -> tuple[Moves, Floats]:
        moves, lengths = [], []
        for length, switch, rest in self._switches(X, coef, reach, norm, within * SLACK):
            left = np.maximum(gaps - switch @ coef, 0)
            move, more = self.others.cheapest_moves(X, coef, rest, norm, left, within)
            moves.append(switch + _matrix(move))
            lengths.append(_lp(norm).add(length, more) if length else more)
        return _chosen(moves, np.argmin(lengths, axis=0)), np.min(lengths, axis=0)

    def _switches(
        self, X: Any, coef: Floats, reach: Floats, norm: Norm, longest: float
    ) -> Iterator[tuple[float, Any, Floats]]:
        """For 0, 1, ... steps: their length, each row's best switch, and the others' reach."""
        members, rest = np.array(self.members), reach.copy()
        rest[members] = 0
        held = dense(X[:, members])
        rows = np.flatnonzero(held.any(axis=1))  # An unlisted level stays.
        own = held[rows].argmax(axis=1)
        # The box gives each indicator the reach at which flipping two of them is one step.
        steps_within_reach = reach[members].min() / 2 ** (1 / _lp(norm).p)
        ahead = np.arange(len(members)) - own[:, None]
        allowed = np.isin(np.sign(ahead), (0, *self.ways))
        for steps in range(len(members) if steps_within_reach else 1):
            if (length := steps and steps / steps_within_reach) > longest:
                return
            gains = np.where(allowed & (abs(ahead) <= steps), coef[members], -np.inf)
            best = np.where(gains.max(axis=1) > coef[members[own]], gains.argmax(axis=1), own)
            entries = (np.tile(rows, 2), members[np.concatenate([best, own])])
            signs = np.repeat([1.0, -1.0], len(rows))
            yield length, scipy.sparse.csr_array((signs, entries), shape=X.shape), rest


def _lp(norm: Any) -> Lp:
    return Lp.of(norm.lp_exponent)


def _matrix(moves: Moves) -> Any:
    return moves.added_to(scipy.sparse.csr_array(moves.shape))  # type: ignore[arg-type]


def _chosen(moves: list[Any], choices: Any) -> Moves:
    """For each row, its move from the table that `choices` names."""
    rows = choices * len(choices) + np.arange(len(choices))
    return Moves(individual=scipy.sparse.csr_array(scipy.sparse.vstack(moves, format="csr")[rows]))
