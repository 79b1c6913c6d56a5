"""The built-in action set: bounds, one-way features, whole numbers and groups."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy

from strategic_core import Features, Floats, IncompatibleError, InputError, Moves, Norm, checks
from strategic_plugins._costs.bounds import by_value
from strategic_plugins._rules import cheapest, guessing, knapsack, lags
from strategic_plugins._rules.layout import Layout
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._rules.limits import Limits
from strategic_plugins._rules.stating import Names, consistent_limits

_Pair: TypeAlias = Sequence[float | None]
_Keys: TypeAlias = Iterable[object]
_MOST_ROWS_SHOWN = 100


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
    ) -> None:
        names = Names.of(columns, n_features)
        self.__attrs_init__(
            names.columns,
            names.size,
            *names.bounds(bounds),
            names.chosen("integer", integer),
            names.chosen("increase_only", increase_only),
            names.chosen("decrease_only", decrease_only),
            names.groups("one_hot", one_hot),
            names.groups("thermometer", thermometer),
        )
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
        if isinstance(bounds, Mapping | None):
            stated = names.by_position(bounds or {})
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
        )

    def parameters(self) -> dict[str, Any]:
        """The arguments that build these rules again, to be changed or saved."""
        key = Names(self.columns, self.n_features, {}).key
        ends = np.column_stack([self._lower, self._upper])
        pairs = np.where(np.isfinite(ends), ends.astype(object), None)  # type: ignore[call-overload]
        bounded = np.flatnonzero(np.isfinite(ends).any(axis=1)).tolist()
        alike = len(bounded) > _MOST_ROWS_SHOWN and (ends == ends[0]).all()
        return {
            "columns": self.columns,
            "n_features": self.n_features,
            "bounds": tuple(pairs[0]) if alike else {str(key(j)): tuple(pairs[j]) for j in bounded},
            "integer": tuple(map(key, self._integer)),
            "increase_only": tuple(map(key, self._increase_only)),
            "decrease_only": tuple(map(key, self._decrease_only)),
            "one_hot": tuple(tuple(map(key, group)) for group in self._one_hot),
            "thermometer": tuple(tuple(map(key, group)) for group in self._thermometer),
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
        ends = zip(self.columns, self._lower.tolist(), self._upper.tolist(), strict=True)
        bounds = {name: (lower, upper) for name, lower, upper in ends if name in wanted}
        given |= {"columns": tuple(wanted), "n_features": None, "bounds": bounds}
        return FeatureRules(**given)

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
        )

    def __repr__(self) -> str:
        notes = dict.fromkeys(self._integer, "whole numbers")
        for kind, groups in (("one-hot", self._one_hot), ("thermometer", self._thermometer)):
            notes |= {j: f"{kind} group {k}" for k, group in enumerate(groups, 1) for j in group}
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


def _rows(X: Features) -> Any:
    return X if isinstance(X, np.ndarray) else scipy.sparse.csr_array(X)  # type: ignore[call-overload]


def _lp(norm: Norm) -> Lp:
    if (exponent := getattr(norm, "lp_exponent", None)) is None:
        raise IncompatibleError(
            f"FeatureRules needs a p-norm, and {type(norm).__name__} lacks lp_exponent. Use PNorm."
        )
    return Lp.of(exponent)
