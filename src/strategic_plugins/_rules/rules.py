"""The built-in action set: bounds, one-way features, steps, codes, levels and groups."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from strategic_core import CostModel, Features, Floats, InputError, Moves, Norm, checks
from strategic_plugins._rules import guessing, linear, printing
from strategic_plugins._rules.consistency import consistent_limits
from strategic_plugins._rules.encoding import boxed, encoded_arguments, encoded_costs
from strategic_plugins._rules.limits import Limits
from strategic_plugins._rules.statement import BY_COLUMN, Statement
from strategic_plugins._rules.stating import (
    Level,
    Names,
    checked_codes,
    checked_levels,
    checked_step,
)
from strategic_plugins._shared.tables import RawTable

_Pair: TypeAlias = Sequence[float | None]
_Keys: TypeAlias = Iterable[object]
# Past this many columns, `parameters` states bounds that all of them share only once.
_MOST_BOUNDS_LISTED = 100


@attrs.frozen(init=False, repr=False)
class FeatureRules:
    """The moves that people can make, by column. Print it to read the rules as a table.

    Pass it as the `actions` of a `CostModel` or a `Cost`. A column without a rule moves by any
    amount, either way. Whoever has a gap in a column stays in that column.

    Parameters
    ----------
    columns : iterable, optional
        The names of all the data's features, such as `X.columns`.
    n_features : int, optional
        For data without names. The other arguments then give columns by position.
    bounds : dict or pair, optional
        A column's (lower, upper), with None for no bound. One pair holds for all columns. A row
        beyond a bound may stay, or move toward it.
    integer : list of columns
        These hold whole numbers and move in whole steps. A reach of 1 allows one step.
    increase_only, decrease_only : list of columns
        These move one way only.
    one_hot : list of lists of columns
        Groups with exactly one member at 1. A switch changes two columns by 1.
    thermometer : list of lists of columns
        Groups that hold ones and then zeros, so the lowest threshold comes first.
    step : dict, optional
        The column moves by whole multiples of this size, from where the person stands.
    codes : dict, optional
        A column's values that are no quantity, such as −9 for "no record". Whoever has one stays,
        and no move ends on one, though it may pass over it.
    categories : dict, optional
        A column's levels, as text or numbers. A switch between any two has the size 1. Whoever
        has a level that is not listed stays.
    ordered : dict, optional
        Likewise, from the lowest level to the highest. A move has the size 1 for each level.

    Attributes
    ----------
    columns : tuple of str or None
        The names of the features, if they were given.
    n_features : int
        Their number.

    Raises
    ------
    InputError
        If a column is unknown, a value is invalid, or two rules contradict each other.

    Examples
    --------
    >>> FeatureRules(
    ...     columns=["loan", "inquiries", "savings"],
    ...     bounds={"inquiries": (0, None)},
    ...     integer=["inquiries"],
    ...     decrease_only=["loan"],
    ...     step={"loan": 500},
    ...     codes={"inquiries": [-9]},
    ...     ordered={"savings": ["none", "low", "high"]},
    ... )
    FeatureRules
      column     lower  upper  direction  values
      loan       -      -      down only  steps of 500
      inquiries  0      -      either     whole numbers; codes -9
      savings    -      -      either     'none' < 'low' < 'high'
    """

    columns: tuple[str, ...] | None
    n_features: int
    _stated: Statement

    def __init__(
        self,
        *,
        columns: Iterable[object] | None = None,
        n_features: int | None = None,
        bounds: Mapping[Any, _Pair] | _Pair | None = None,
        integer: _Keys = (),
        increase_only: _Keys = (),
        decrease_only: _Keys = (),
        one_hot: Iterable[_Keys] = (),
        thermometer: Iterable[_Keys] = (),
        step: Mapping[Any, float] | None = None,
        codes: Mapping[Any, Iterable[float]] | None = None,
        categories: Mapping[Any, Iterable[Level]] | None = None,
        ordered: Mapping[Any, Iterable[Level]] | None = None,
    ) -> None:
        names = Names.of(columns, n_features)
        unordered_levels = names.each("categories", categories, checked_levels)
        ordered_levels = names.each("ordered", ordered, checked_levels)
        stated = Statement(
            names.columns,
            *names.bounds(bounds, [j for j, _ in unordered_levels + ordered_levels]),
            names.chosen("integer", integer),
            names.chosen("increase_only", increase_only),
            names.chosen("decrease_only", decrease_only),
            names.groups("one_hot", one_hot),
            names.groups("thermometer", thermometer),
            names.each("step", step, checked_step),
            tuple(each for each in names.each("codes", codes, checked_codes) if each[1]),
            unordered_levels,
            ordered_levels,
        )
        self.__attrs_init__(names.columns, names.size, stated)
        _ = self._limits  # A contradiction is refused right here.

    @classmethod
    def from_data(
        cls,
        X: Any,
        *,
        columns: Iterable[object] | None = None,
        bounds: Mapping[Any, _Pair] | _Pair | None = None,
        integer: _Keys = (),
        increase_only: _Keys = (),
        decrease_only: _Keys = (),
        one_hot: Iterable[_Keys] = (),
        thermometer: Iterable[_Keys] = (),
        step: Mapping[Any, float] | None = None,
        codes: Mapping[Any, Iterable[float]] | None = None,
        categories: Mapping[Any, Iterable[Level]] | None = None,
        ordered: Mapping[Any, Iterable[Level]] | None = None,
    ) -> FeatureRules:
        """A first guess, to be read: a floor at zero, 0/1 flags, and counts of up to 100.

        It guesses no group, direction, step or level. Values that look like codes are pointed
        out when the rules are printed, and stay quantities unless `codes` lists them.

        Parameters
        ----------
        X : array, sparse array or DataFrame
            The data, in memory. Text, gaps and the stated codes are passed over.
        columns : iterable, optional
            The names of an array's columns.
        bounds : dict or pair, optional
            Replaces the guess for the columns that it names.
        integer, increase_only, decrease_only, one_hot, thermometer : list
            As for `FeatureRules`. They add to the guess.
        step, codes, categories, ordered : dict, optional
            Likewise.

        Returns
        -------
        FeatureRules
            The guess, with the stated rules.

        Raises
        ------
        InputError
            If X is no table in memory, or the rules are invalid.
        """
        table = RawTable.of(X, sparse=True)
        own = table.names
        names = Names.of(own if columns is None else columns, table.shape[1])
        if own not in (None, names.columns):
            raise InputError(
                f"X has the columns {own!r:.200}, but columns= differs. It is for an array, so "
                "leave it out."
            )
        stated_codes = dict(names.each("codes", codes, checked_codes))
        guess = guessing.guess(table, stated_codes)
        # What the caller states of a column replaces a guess that would contradict it.
        levels = names.by_position("categories", categories) | names.by_position("ordered", ordered)
        fractional = {j for j, size in names.each("step", step, checked_step) if size % 1}
        counts = [j for j in guess.integer if j not in levels and j not in fractional]
        if isinstance(bounds, Mapping | None):
            pairs = {j: pair for j, pair in guess.bounds.items() if j not in levels}
            pairs |= names.by_position("bounds", bounds)
            bounds = {names.key(j): pair for j, pair in pairs.items()}
        rules = cls(
            columns=names.columns,
            n_features=names.size,
            bounds=bounds,
            integer=map(names.key, [*counts, *names.positions("integer", integer)]),
            increase_only=increase_only,
            decrease_only=decrease_only,
            one_hot=one_hot,
            thermometer=thermometer,
            step=step,
            codes={names.key(j): values for j, values in stated_codes.items()},
            categories=categories,
            ordered=ordered,
        )
        suspects = tuple(each for each in guess.suspects.items() if each[0] not in levels)
        object.__setattr__(rules, "_stated", attrs.evolve(rules._stated, suspects=suspects))
        return rules

    @property
    def levels(self) -> dict[str | int, tuple[Level, ...]]:
        """The levels of each column of `categories` and `ordered`, by name or else by position."""
        stated = self._stated
        return {stated.key(j): each for j, each in sorted(stated.categories + stated.ordered)}

    @property
    def format_version(self) -> int:
        """The oldest version of the saved format that can hold these rules."""
        return 3 if any(getattr(self._stated, kind) for kind in BY_COLUMN) else 2

    def parameters(self) -> dict[str, Any]:
        """The arguments that build these rules again, to be changed or saved.

        Returns
        -------
        dict
            Keyword arguments. It has `step`, `codes`, `categories` and `ordered` only if used.
        """
        given = self._stated.arguments()
        pairs = list(given["bounds"].values())
        if len(pairs) == self.n_features > _MOST_BOUNDS_LISTED and len(set(pairs)) == 1:
            given["bounds"] = pairs[0]
        return given

    def reindex(self, columns: tuple[str, ...], /) -> FeatureRules:
        """The same rules for other columns.

        Parameters
        ----------
        columns : tuple of str
            The names, in the order that is wanted. A new one has no rule.

        Returns
        -------
        FeatureRules
            A group stays whole if any member is among `columns`; the others are added at the end.

        Raises
        ------
        InputError
            If these rules name no columns.
        """
        if self.columns is None:
            raise InputError("The rules name no columns; state them with columns=.")
        given = self._stated.arguments()
        wanted = dict.fromkeys(checks.names("columns", columns) or ())
        for kind in ("one_hot", "thermometer"):
            given[kind] = [group for group in given[kind] if not wanted.keys().isdisjoint(group)]
            wanted |= dict.fromkeys(name for group in given[kind] for name in group)
        for kind in ("integer", "increase_only", "decrease_only"):
            given[kind] = [name for name in given[kind] if name in wanted]
        for kind in given.keys() & {"bounds", *BY_COLUMN}:
            given[kind] = {name: value for name, value in given[kind].items() if name in wanted}
        given |= {"columns": tuple(wanted), "n_features": None}
        return FeatureRules(**given)

    def encoded(self, costs: CostModel, columns: Iterable[object], /) -> CostModel:
        """The same costs over purely numeric columns, on which a linear model can be trained.

        A column `c` of `categories` becomes a one-hot group: `c=level` for each level, then
        `c=(other)` for a gap or an unlisted level, which nobody enters or leaves. A switch still
        costs one step. An `ordered` column keeps its name and holds the level's position, or the
        code −1, and is followed by the fixed flag `c=(other)`.

        Parameters
        ----------
        costs : CostModel
            Costs whose actions are these rules.
        columns : iterable
            The names of the table's columns, in its order.

        Returns
        -------
        CostModel
            Costs whose rules have no levels. Their `columns` name the encoded table.

        Raises
        ------
        InputError
            If `costs` has other actions, or a new name is already that of a column.

        Warns
        -----
        StrategicWarning
            If the set is no box. The result then has the box around it.
        """
        if costs.actions != self:
            raise InputError("costs must have these rules as its actions.")
        costs = boxed(costs, self.n_features)
        if not (self.levels or (columns := tuple(columns))):
            return costs
        if costs.columns is None:
            names = checks.names("columns", columns, count=self.n_features) or ()
        else:
            costs = costs.reindex(columns)
            names = costs.columns or ()
        rules: Any = costs.actions
        arguments = attrs.evolve(rules._stated, columns=names).arguments()
        box, norm = encoded_costs(costs, names, arguments)
        numeric = FeatureRules(**encoded_arguments(arguments, box.columns))
        return attrs.evolve(costs, uncertainty_set=box, norm=norm, actions=numeric)

    def best_moves(self, X: Features, coef: Floats, reach: Floats, norm: Norm, /) -> Moves:
        """See `ActionSet.best_moves`."""
        return linear.best_moves(self._limits, X, coef, reach, norm)

    def cheapest_moves(
        self, X: Features, coef: Floats, reach: Floats, norm: Norm, gaps: Floats, within: float, /
    ) -> tuple[Moves, Floats]:
        """See `ActionSet.cheapest_moves`."""
        return linear.cheapest_moves(self._limits, X, coef, reach, norm, gaps, within)

    def lags(
        self, X: Features, coef: Floats, near: Floats, far: Floats, norm: Norm, pairs: Any, /
    ) -> Floats:
        """See `ComparableRows.lags`."""
        return linear.lags(self._limits, X, coef, near, far, norm, pairs)

    def check(self, X: Features, first_row: int, /) -> None:
        """See `FeatureLimits.check`."""
        self._limits.check(linear.table(X), first_row)

    def room(self, X: Features, signs: Floats, /) -> tuple[Floats, Floats]:
        """See `FeatureLimits.room`."""
        limits, columns = self._limits, np.arange(self.n_features)
        least, most = limits.extreme_caps(linear.table(X), signs, columns)
        # `least` promises every move up to it, which steps, groups and codes do not allow.
        least[(limits.step > 0) | limits.grouped | limits.has_codes] = 0
        # A member may have to move against its weight, for another's sake.
        most[limits.grouped] = 1
        return least, most

    @functools.cached_property
    def _limits(self) -> Limits:
        return consistent_limits(self._stated)

    def __repr__(self) -> str:
        return printing.table(self._stated)

    def __getstate__(self) -> dict[str, Any]:
        """Plain fields, under the names that pickles have always had."""
        fields = attrs.asdict(self._stated, recurse=False)
        return {"columns": fields.pop("columns")} | {f"_{k}": v for k, v in fields.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = {name.removeprefix("_"): v for name, v in state.items() if name != "n_features"}
        stated = Statement(**fields)
        self.__attrs_init__(stated.columns, stated.n_features, stated)
