"""The columns of X that can move, as numbers, and the costs restated for those numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import CostModel, Floats, IncompatibleError, LpNorm, Norm
from strategic_plugins._costs.box import BoxSet
from strategic_plugins._rules import FeatureRules
from strategic_plugins._rules.stating import OTHER
from strategic_plugins._shared.tables import RawColumn


@attrs.frozen(eq=False, kw_only=True)
class Movable:
    """One column. `values` are its numbers, or the positions of its `levels`.

    They are NaN at a gap or an unlisted level. `stays` marks those rows, and the rows at a code.
    Levels with no order are `one_hot` in the table, as `FeatureRules.encoded` has them.
    """

    name: str
    given: Any
    values: Floats
    stays: Any
    levels: tuple[object, ...]
    one_hot: bool

    @property
    def names(self) -> list[str]:
        """Those of its columns in the table."""
        if self.one_hot:
            return [f"{self.name}={level}" for level in (*self.levels, OTHER)]
        return [self.name]

    def at(self, rows: Any) -> Movable:
        parts = {name: getattr(self, name)[rows] for name in ("given", "values", "stays")}
        return attrs.evolve(self, **parts)

    def in_table(self, values: Floats) -> Floats:
        if not self.one_hot:
            return values[:, None]
        return np.eye(len(self.names))[np.nan_to_num(values, nan=-1).astype(np.intp)]

    def entries(self, values: Floats) -> Any:
        """The first rows of the column as the preprocessor takes it, if it held these values."""
        if not self.levels:
            return values
        listed = np.array(self.levels, dtype=object)[np.nan_to_num(values).astype(np.intp)]
        return np.where(np.isnan(values), self.given[: len(values)], listed)


def read_movable(name: str, column: RawColumn, stated: Mapping[str, Any]) -> Movable:
    """`stated` are the arguments of the rules."""
    unordered = stated.get("categories", {}).get(name, ())
    levels = tuple(unordered or stated.get("ordered", {}).get(name, ()))
    if levels:  # Beside a gap, an array would have made floats of whole numbers.
        listed = column.given.to_list() if hasattr(column.given, "to_list") else column.given
        column = attrs.evolve(column, values=np.array(listed, dtype=object))
    given, values = column.values, column.positions(levels) if levels else column.numbers()
    stays = np.isnan(values) | np.isin(values, stated.get("codes", {}).get(name, ()))
    return Movable(
        name=name, given=given, values=values, stays=stays, levels=levels, one_hot=bool(unordered)
    )


def reaches(costs: CostModel, names: Sequence[str]) -> dict[str, float]:
    """How far each column can go under any cost in the set, were there no rules."""
    return dict(zip(names, costs.farthest(len(names)).tolist(), strict=True))


def with_names(costs: CostModel, given: tuple[str, ...]) -> CostModel:
    """A box, and built-in rules, that go by position take the names of X's columns."""
    box, rules = costs.uncertainty_set, costs.actions
    if getattr(box, "columns", None):
        return costs
    if not isinstance(box, BoxSet):
        if not getattr(box, "is_box", False):
            return costs
        dearest, cheapest = costs.extremes(np.ones(len(given)))
        box = BoxSet(cheapest.matrix, dearest.matrix)
    if isinstance(rules, FeatureRules) and rules.columns is None:
        stated = rules.parameters()
        for kind, value in stated.items():
            if isinstance(value, dict):
                stated[kind] = {given[int(key)]: each for key, each in value.items()}
        stated["columns"] = given
        rules = FeatureRules(**stated)
    elif rules is not None and costs.columns is None:
        return costs
    box = BoxSet(box.lower, box.upper, basis=box.basis, columns=costs.columns or given)
    return attrs.evolve(costs, uncertainty_set=box, actions=rules)


def with_pairs_ordered(costs: CostModel) -> CostModel:
    """Two categories are one step apart, as two ordered levels are, which need only one column."""
    stated = stated_rules(costs)
    unordered = stated.get("categories", {})
    if not (pairs := {name: each for name, each in unordered.items() if len(each) == 2}):
        return costs
    stated["categories"] = {name: each for name, each in unordered.items() if name not in pairs}
    stated["ordered"] = stated.get("ordered", {}) | pairs
    return attrs.evolve(costs, actions=FeatureRules(**stated))


def stated_rules(costs: CostModel) -> dict[str, Any]:
    return costs.actions.parameters() if isinstance(costs.actions, FeatureRules) else {}


def without_levels(costs: CostModel) -> CostModel:
    rules = costs.actions
    if isinstance(rules, FeatureRules) and rules.levels:
        return rules.encoded(costs, costs.columns or ())
    return costs


def with_codes(costs: CostModel, codes: Mapping[str, Sequence[float]]) -> CostModel:
    """The costs under which nobody leaves these further values."""
    if not codes:
        return costs
    stated = stated_rules(costs) or {"columns": costs.columns}
    own = stated.get("codes", {})
    stated["codes"] = own | {name: [*own.get(name, ()), *new] for name, new in codes.items()}
    if (
        isinstance(costs.actions, FeatureRules | None)
        and getattr(costs.uncertainty_set, "is_box", False)
        and isinstance(costs.norm, LpNorm)
    ):
        return attrs.evolve(costs, actions=FeatureRules(**stated))
    raise IncompatibleError(
        f"The columns {list(codes)!r:.300} can move and have gaps. To keep a gap where it is, the "
        "costs need a BoxSet without a basis, a p-norm, and FeatureRules or no actions. Or fill "
        "the gaps in X."
    )


def for_columns(costs: CostModel, names: Sequence[str]) -> CostModel:
    """As `reindex`, and for any norm. It may add columns that matter even so, after `names`."""
    if tuple(names) == costs.columns or isinstance(costs.norm, LpNorm) or costs.columns is None:
        return costs.reindex(names)
    restated = attrs.evolve(costs, norm="l2").reindex(names)
    places = {name: j for j, name in enumerate(costs.columns)}
    positions = np.array([places.get(name, -1) for name in restated.columns or ()])
    return attrs.evolve(restated, norm=_RearrangedNorm(costs.norm, positions, len(places)))


@attrs.frozen(eq=False)
class _RearrangedNorm:
    """A norm that may tell features by position, for columns that stood at these `positions`.

    New columns, at −1, cannot move. So any norm serves for them, and they get the Euclidean one.
    """

    norm: Norm
    positions: Any
    size: int

    @property
    def dual(self) -> Norm:
        return attrs.evolve(self, norm=self.norm.dual)

    def __call__(self, v: Floats, /) -> float:
        return math.hypot(self.norm(self._as_stated(v)), *v[self.positions < 0])

    def gradient(self, v: Floats, /) -> Floats:
        stated = self._as_stated(v)
        own = self.norm(stated) * self.norm.gradient(stated)[self.positions]
        gradient: Floats = np.where(self.positions < 0, v, own) / (self(v) or 1.0)
        return gradient

    def _as_stated(self, v: Floats) -> Floats:
        stated, known = np.zeros(self.size), self.positions >= 0
        stated[self.positions[known]] = v[known]
        return stated
