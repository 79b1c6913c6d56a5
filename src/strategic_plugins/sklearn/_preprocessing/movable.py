"""The columns of X that can move, as numbers, and the costs restated for those numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    CostModel,
    Floats,
    IncompatibleError,
    RearrangedSet,
)
from strategic_plugins._costs.box import BoxSet, box_around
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
    """A box, any other diagonal set, and built-in rules that go by position take X's names."""
    box, rules = costs.uncertainty_set, costs.actions
    if getattr(box, "columns", None):
        return costs
    if not (isinstance(box, BoxSet) or costs.is_diagonal):
        return costs
    if isinstance(rules, FeatureRules) and rules.columns is None:
        stated = rules.parameters()
        for kind, value in stated.items():
            if isinstance(value, dict):
                stated[kind] = {given[int(key)]: each for key, each in value.items()}
        stated["columns"] = given
        rules = FeatureRules(**stated)
    elif rules is not None and costs.columns is None:
        return costs
    names = costs.columns or given
    if isinstance(box, BoxSet):
        box = BoxSet(box.lower, box.upper, basis=box.basis, columns=names)
    elif costs.is_box:
        box = attrs.evolve(box_around(costs, len(given)), columns=names)
    else:
        box = RearrangedSet(box, names, names)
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
    if isinstance(costs.actions, FeatureRules | None) and costs.is_diagonal:
        return attrs.evolve(costs, actions=FeatureRules(**stated))
    raise IncompatibleError(
        f"The columns {list(codes)!r:.300} can move and have gaps. To keep a gap where it is, the "
        "costs must be diagonal, with FeatureRules or no actions. Or fill the gaps in X."
    )
