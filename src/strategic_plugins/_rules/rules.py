"""The built-in action set: bounds, one-way features, whole numbers and groups."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy

from strategic_core import (
    CostModel,
    Features,
    Floats,
    IncompatibleError,
    InputError,
    Moves,
    Norm,
    checks,
)
from strategic_plugins._costs.bounds import by_value
from strategic_plugins._rules import cheapest, guessing, knapsack, lags
from strategic_plugins._rules.consistency import consistent_limits
from strategic_plugins._rules.encoding import encoded_arguments, encoded_box
from strategic_plugins._rules.layout import Layout
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._rules.limits import Limits
from strategic_plugins._rules.stating import (
    Level,
    Names,
    checked_codes,
    checked_levels,
    checked_step,
)

_Pair: TypeAlias = Sequence[float | None]
_Keys: TypeAlias = Iterable[object]
_Levels: TypeAlias = Mapping[Any, Iterable[Level]]
_MOST_ROWS_SHOWN = 100
# The arguments that are dicts by column, and came with version 3 of the saved format.
_BY_COLUMN = ("step", "codes", "categories", "ordered")


@attrs.frozen(init=False, repr=False)
class FeatureRules:
    """The moves that people can make, by column. Print it to read the rules as a table.

    `columns` lists all the data's features. For an array give `n_features`, and use positions.
    `bounds` maps a column to (lower, upper), with None for no bound; one pair holds for all.
    A row beyond a bound may stay, or move toward it. `integer` columns move in whole steps, and
    a reach of 1 allows one. A `one_hot` group has exactly one member at 1. A `thermometer` group
    has ones and then zeros, so its lowest threshold comes first. It needs a p-norm.
    """

    columns: tuple[str, ...] | None
    n_features: int
    _lower: Floats = attrs.field(eq=by_value, hash=False)
    _upper: Floats = attrs.field(eq=by_value, hash=False)
    _integer: tuple[int, ...]
    _increase_only: tuple[int, ...]
    _decrease_only: tuple[int, ...]
    _one_hot: tuple[tuple[int, ...], ...]
    _thermometer: tuple[tuple[int, ...], ...]
    _step: tuple[tuple[int, float], ...] = ()
    _codes: tuple[tuple[int, tuple[float, ...]], ...] = ()
    _categories: tuple[tuple[int, tuple[Level, ...]], ...] = ()
    _ordered: tuple[tuple[int, tuple[Level, ...]], ...] = ()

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
        categories: _Levels | None = None,
        ordered: _Levels | None = None,
    ) -> None:
        names = Names.of(columns, n_features)
        unordered_levels = names.each("categories", categories, checked_levels)
        ordered_levels = names.each("ordered", ordered, checked_levels)
        self.__attrs_init__(
            names.columns,
            names.size,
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
        _ = self._limits  # A contradiction is refused right here.

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for field in attrs.fields(FeatureRules):  # An older pickle lacks the later fields.
            object.__setattr__(self, field.name, state.get(field.name, field.default))

    @property
    def levels(self) -> dict[str | int, tuple[Level, ...]]:
        """The levels of each column of `categories` and `ordered`, by name or else by position."""
        key = Names(self.columns, self.n_features, {}).key
        return {key(j): levels for j, levels in sorted(self._categories + self._ordered)}

    @property
    def format_version(self) -> int:
        """The oldest version of the saved format that can hold these rules."""
        return 3 if any(getattr(self, f"_{kind}") for kind in _BY_COLUMN) else 2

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
        categories: _Levels | None = None,
        ordered: _Levels | None = None,
    ) -> FeatureRules:
        """A first guess, to be read: a floor at zero, 0/1 flags, and counts of up to 100.

        It guesses no group and no direction. The other arguments add to the guess, and `bounds`
        replaces it for the columns that it names. Text and gaps are passed over.
        """
        summary = guessing.summarize(X)
        own = checks.names("X.columns", getattr(X, "columns", None))
        names = Names.of(own if columns is None else columns, len(summary[0]))
        if own not in (None, names.columns):
            raise InputError(
                f"X has the columns {own!r:.200}, but columns= differs. It is for an array, so "
                "leave it out."
            )
        guessed, counts = guessing.guess(*summary)
        # What the caller states of a column replaces a guess that would contradict it.
        of_levels = names.by_position("categories", categories) | names.by_position(
            "ordered", ordered
        )
        fractional = {j for j, size in names.each("step", step, checked_step) if size % 1}
        guessed = {j: pair for j, pair in guessed.items() if j not in of_levels}
        counts = [j for j in counts if j not in of_levels and j not in fractional]
        if isinstance(bounds, Mapping | None):
            stated = names.by_position("bounds", bounds)
            bounds = {names.key(j): pair for j, pair in {**guessed, **stated}.items()}
        return cls(
            columns=names.columns,
            n_features=names.size,
            bounds=bounds,
            integer=map(names.key, [*counts, *names.positions("integer", integer)]),
            increase_only=increase_only,
            decrease_only=decrease_only,
            one_hot=one_hot,
            thermometer=thermometer,
            step=step,
            codes=codes,
            categories=categories,
            ordered=ordered,
        )

    def parameters(self) -> dict[str, Any]:
        """The arguments that build these rules again, to be changed or saved."""
        key = Names(self.columns, self.n_features, {}).key
        alike = (self._lower == self._lower[0]).all() and (self._upper == self._upper[0]).all()
        return self._arguments(key, one_pair=bool(alike) and self.n_features > _MOST_ROWS_SHOWN)

    def _arguments(self, key: Callable[[int], object], *, one_pair: bool = False) -> dict[str, Any]:
        """`key` names each position. With `one_pair`, bounds that all share are stated once."""
        ends = np.column_stack([self._lower, self._upper])
        pairs = np.where(np.isfinite(ends), ends.astype(object), None)  # type: ignore[call-overload]
        bounded = np.flatnonzero(np.isfinite(ends).any(axis=1)).tolist()
        alike = one_pair and bounded
        return {
            "columns": self.columns,
            "n_features": self.n_features,
            "bounds": tuple(pairs[0]) if alike else {str(key(j)): tuple(pairs[j]) for j in bounded},
            "integer": tuple(map(key, self._integer)),
            "increase_only": tuple(map(key, self._increase_only)),
            "decrease_only": tuple(map(key, self._decrease_only)),
            "one_hot": tuple(tuple(map(key, group)) for group in self._one_hot),
            "thermometer": tuple(tuple(map(key, group)) for group in self._thermometer),
        } | {
            kind: {str(key(j)): value for j, value in stated}
            for kind in _BY_COLUMN
            if (stated := getattr(self, f"_{kind}"))
        }

    def reindex(self, columns: tuple[str, ...], /) -> FeatureRules:
        """A group stays whole if any member is among `columns`. A new column has no rule."""
        if self.columns is None:
            raise InputError("The rules name no columns; state them with columns=.")
        given, wanted = self.parameters(), dict.fromkeys(checks.names("columns", columns) or ())
        for kind in ("one_hot", "thermometer"):
            given[kind] = [group for group in given[kind] if not wanted.keys().isdisjoint(group)]
            wanted |= dict.fromkeys(name for group in given[kind] for name in group)
        for kind in ("integer", "increase_only", "decrease_only"):
            given[kind] = [name for name in given[kind] if name in wanted]
        for kind in given.keys() & _BY_COLUMN:
            given[kind] = {name: value for name, value in given[kind].items() if name in wanted}
        ends = zip(self.columns, self._lower.tolist(), self._upper.tolist(), strict=True)
        bounds = {name: (lower, upper) for name, lower, upper in ends if name in wanted}
        given |= {"columns": tuple(wanted), "n_features": None, "bounds": bounds}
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
        IncompatibleError
            If the norm is not a p-norm.
        """
        if costs.actions != self:
            raise InputError("costs must have these rules as its actions.")
        if costs.columns is None:
            names = checks.names("columns", columns, count=self.n_features) or ()
        else:
            costs = costs.reindex(columns)
            names = costs.columns or ()
        rules: Any = costs.actions
        arguments = rules._arguments(names.__getitem__)
        box = encoded_box(costs, names, arguments)
        numeric = FeatureRules(**encoded_arguments(arguments, box.columns))
        return attrs.evolve(costs, uncertainty_set=box, actions=numeric)

    def best_moves(self, X: Features, coef: Floats, reach: Floats, norm: Norm, /) -> Moves:
        rows: Any = _rows(X)
        with np.errstate(all="ignore"):
            layout = Layout.of(self._limits, rows, coef, reach, _lp(norm), 1.0)
            parts = (knapsack.best_moves(layout, rows[span]) for span in layout.slices(rows))
            return layout.joined([each for part in parts for each in part])

    def cheapest_moves(
        self, X: Features, coef: Floats, reach: Floats, norm: Norm, gaps: Floats, within: float, /
    ) -> tuple[Moves, Floats]:
        rows: Any = _rows(X)
        with np.errstate(all="ignore"):
            layout = Layout.of(
                self._limits, rows, coef, reach, _lp(norm), within, gaps.max(initial=0)
            )
            found = [
                cheapest.cheapest_moves(layout, rows[span], gaps[span])
                for span in layout.slices(rows, staged=True)
            ]
            return layout.joined([moves for moves, _ in found]), np.concatenate(
                [each for _, each in found]
            )

    def lags(
        self, X: Features, coef: Floats, near: Floats, far: Floats, norm: Norm, pairs: Any, /
    ) -> Floats:
        rows: Any = _rows(X)
        with np.errstate(all="ignore"):
            layout = Layout.of(self._limits, rows, coef, far, _lp(norm), 1.0)
            return lags.lags(layout, rows, near, *pairs)

    def check(self, X: Features, first_row: int, /) -> None:
        self._limits.check(_rows(X), first_row)

    def room(self, X: Features, signs: Floats, /) -> tuple[Floats, Floats]:
        limits = self._limits
        least, most = limits.extreme_rooms(_rows(X), signs, np.arange(self.n_features))
        # A member of a group may have to move against its weight, for another's sake.
        return np.where(limits.integer | limits.grouped, 0.0, least), np.where(
            limits.grouped, 1.0, most
        )

    @functools.cached_property
    def _limits(self) -> Limits:
        return consistent_limits(
            Names(self.columns, self.n_features, {}),
            (self._lower, self._upper),
            self._integer,
            (self._increase_only, self._decrease_only),
            [(group, True) for group in self._one_hot] + [(g, False) for g in self._thermometer],
            step=dict(self._step),
            codes=dict(self._codes),
            categories=dict(self._categories),
            ordered=dict(self._ordered),
        )

    def __repr__(self) -> str:
        notes = dict.fromkeys(self._integer, "whole numbers")
        for kind, groups in (("one-hot", self._one_hot), ("thermometer", self._thermometer)):
            notes |= {j: f"{kind} group {k}" for k, group in enumerate(groups, 1) for j in group}
        notes |= {j: f"steps of {size:.12g}" for j, size in self._step}
        notes |= {j: f"one of {_listed(levels, ', ')}" for j, levels in self._categories}
        notes |= {j: _listed(levels, " < ") for j, levels in self._ordered}
        for j, codes in self._codes:
            notes[j] = f"{notes.get(j, 'any')}; codes {_listed(codes, ', ')}"
        ways = dict.fromkeys(self._increase_only, "up only") | dict.fromkeys(
            self._decrease_only, "down only"
        )
        table = [("column", "lower", "upper", "direction", "values")]
        for j in range(min(self.n_features, _MOST_ROWS_SHOWN)):
            lower, upper = (
                f"{end:.12g}" if np.isfinite(end) else "-"
                for end in (self._lower[j], self._upper[j])
            )
            name = repr(self.columns[j])[1:-1] if self.columns else str(j)
            table.append((name, lower, upper, ways.get(j, "either"), notes.get(j, "any")))
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        if (hidden := self.n_features - _MOST_ROWS_SHOWN) > 0:
            lines.append(f"  and {hidden} more columns, in parameters()")
        return "\n".join(["FeatureRules", *lines])


def _listed(values: Sequence[Level], separator: str) -> str:
    shown = [f"{v:.12g}" if isinstance(v, float) else f"{v!r:.40}" for v in values[:8]]
    return separator.join(shown) + (f" and {len(values) - 8} more" if len(values) > 8 else "")


def _rows(X: Features) -> Any:
    return X if isinstance(X, np.ndarray) else scipy.sparse.csr_array(X)  # type: ignore[call-overload]


def _lp(norm: Norm) -> Lp:
    if (exponent := getattr(norm, "lp_exponent", None)) is None:
        raise IncompatibleError(
            f"FeatureRules needs a p-norm, and {type(norm).__name__} lacks lp_exponent. Use PNorm."
        )
    return Lp.of(exponent)
