"""The scorecard: points for each bin of each column, which are added up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from strategic_core import Floats, InputError, InputTypeError, LinearClassifier, checks
from strategic_plugins._rules.decimals import is_short, rounded, scale_of
from strategic_plugins._scorecard.bins import Bins, LevelBins, NumberBins
from strategic_plugins._shared.tables import RawTable

if TYPE_CHECKING:
    import pandas

_KEYS = {
    "edges": ("edges", "points", "codes", "code_points", "gap"),
    "levels": ("levels", "points", "other", "gap"),
}


@attrs.frozen(init=False, repr=False, getstate_setstate=False)
class Scorecard:
    """Accepts a person whose points, with the intercept, add up to zero or more.

    `StrategicScorecard` trains one. Print it to read it as a table.

    Parameters
    ----------
    bins : sequence of dict
        One for each column. For numbers: `edges`, the rising least values of each interval but
        the first, and `points`, one for each interval; optionally `codes` with `code_points`. For
        text: `levels` with their `points`, and optionally the points for any `other` value.
        Either may give the points of a `gap`. Points that are left out are 0.
    intercept : float
        The points that everyone starts with.
    labels : pair, optional
        (rejected, accepted). The default is (−1, 1).
    columns : iterable, optional
        The names of the columns. With them, a frame is matched by name.

    Attributes
    ----------
    intercept : float
        As given.
    labels : tuple
        (rejected, accepted).
    columns : tuple of str or None
        As given.

    Raises
    ------
    InputError
        If edges do not rise, a code or a level repeats, or the points are not one for each bin.

    Examples
    --------
    >>> card = Scorecard(
    ...     [{"edges": [2], "points": [1, -1], "gap": -2}, {"levels": ["own"], "points": [0.5]}],
    ...     -1.25,
    ...     columns=["inquiries", "home"],
    ... )
    >>> card.predict([[0, "own"], [0, "rent"], [None, "own"]]).tolist()
    [1, -1, -1]
    """

    _bins: tuple[Bins, ...]
    _points: tuple[tuple[float, ...], ...]
    intercept: float
    labels: tuple[object, object]
    columns: tuple[str, ...] | None

    def __init__(
        self,
        bins: Sequence[Mapping[str, Any]],
        intercept: float,
        *,
        labels: Iterable[object] | None = None,
        columns: Iterable[object] | None = None,
    ) -> None:
        if not isinstance(bins, list | tuple) or not bins:
            raise InputTypeError(f"bins must list one dict for each column, not {bins!r:.60}.")
        names = checks.names("columns", columns, count=len(bins))
        if names and len(set(names)) < len(names):
            raise InputError(f"columns must all differ, but are {names!r:.200}.")
        checked = LinearClassifier([1], intercept, labels=labels)
        if any(isinstance(label, tuple) for label in checked.labels or ()):
            raise InputError(f"labels must each be a number or a text, not {labels!r:.80}.")
        own, points = zip(*(_parsed(f"bins[{j}]", b) for j, b in enumerate(bins)), strict=True)
        if math.isinf(sum(max(map(abs, each)) for each in points) + abs(checked.intercept)):
            raise InputError("The points can add up to more than a 64-bit float. Scale them down.")
        self.__attrs_init__(own, points, checked.intercept, checked.labels or (-1, 1), names)

    @property
    def classes_(
        self,
    ) -> np.ndarray[
        tuple[int, ...], np.dtype[np.int64 | np.float64 | np.bool_ | np.str_ | np.object_]
    ]:
        """`labels` as an array, so that the score rises towards `classes_[1]`."""
        alike = np.array(self.labels)
        exact = type(self.labels[0]) is type(self.labels[1]) and alike.tolist() == [*self.labels]
        return alike if exact else np.array(self.labels, dtype=object)

    def decision_function(self, X: object) -> Floats:
        """Each row's points, with the intercept.

        Parameters
        ----------
        X : frame or array of shape (n_rows, n_features)
            Raw rows, with their gaps, codes and text.

        Returns
        -------
        ndarray of shape (n_rows,)
            The scores. Zero and above is accepted.

        Raises
        ------
        InputError
            If X lacks a column, or holds text or infinity where numbers belong.
        """
        table = RawTable.of(X)
        by_name = self.columns if table.names else None
        if not by_name and table.shape[1] != len(self._bins):
            raise InputError(
                f"The scorecard has {len(self._bins)} features, but X has {table.shape[1]} "
                "columns. Give X the features that it was made for."
            )
        scores = np.zeros(table.shape[0])
        for bins, points, column in zip(
            self._bins, self._points, table.columns(by_name), strict=True
        ):
            scores += np.array(points)[bins.read(column)]
        scores += self.intercept
        # Typed points add up as on paper, so that a total on the pass mark is not just below it.
        terms = [*self._points, (self.intercept,)]
        scale = scale_of(sum(max(map(abs, each)) for each in terms))
        return rounded(scores, scale) if is_short(np.concatenate(terms), scale).all() else scores

    def predict(self, X: object) -> NDArray[Any]:
        """The label of each row as it stands. To let people game first, use `respond`.

        Parameters
        ----------
        X : frame or array of shape (n_rows, n_features)
            Raw rows, with their gaps, codes and text.

        Returns
        -------
        ndarray of shape (n_rows,)
            One of `labels` for each row.

        Raises
        ------
        InputError
            If X lacks a column, or holds text or infinity where numbers belong.
        """
        return self.classes_.take(self.decision_function(X) >= 0)

    def bin_edges(self) -> dict[str | int, Floats]:
        """Where the points of each column of numbers can change. `audit` reads it from these.

        Returns
        -------
        dict
            By name, or else by position: the least value of each interval but the first.
        """
        return {
            key: np.array(bins.edges, np.float64)
            for key, bins in zip(self._keys, self._bins, strict=True)
            if isinstance(bins, NumberBins)
        }

    def to_records(self) -> list[tuple[str | int, str, float]]:
        """The table, without pandas.

        Returns
        -------
        list of tuple
            (column, bin, points) for each bin, and last for the intercept.
        """
        rows = [
            (key, label, each)
            for key, bins, points in zip(self._keys, self._bins, self._points, strict=True)
            for label, each in zip(bins.labels(), points, strict=True)
        ]
        return [*rows, ("(intercept)", "", self.intercept)]

    def to_frame(self) -> pandas.DataFrame:
        """The table as a pandas frame.

        Returns
        -------
        DataFrame
            The columns `column`, `bin` and `points`. The last row holds the intercept.

        Raises
        ------
        MissingExtraError
            If pandas is not installed.
        """
        library = checks.extra("pandas", name="pandas")
        frame: pandas.DataFrame = library.DataFrame(
            self.to_records(), columns=["column", "bin", "points"]
        )
        return frame

    def parameters(self) -> dict[str, Any]:
        """The arguments that build this scorecard again, to be changed or saved.

        Returns
        -------
        dict
            Keyword arguments, as plain values.
        """
        return {
            "bins": list(map(stated, self._bins, self._points)),
            "intercept": self.intercept,
            "labels": self.labels,
            "columns": self.columns,
        }

    @property
    def _keys(self) -> Sequence[str | int]:
        return self.columns or range(len(self._bins))

    def __repr__(self) -> str:
        rows = [("column", "bin", "points")]
        rows += [(str(key), label, f"{points:+.3f}") for key, label, points in self.to_records()]
        a, b, c = (max(map(len, each)) for each in zip(*rows, strict=True))
        lines = [f"  {key:{a}}  {label:{b}}  {points:>{c}}" for key, label, points in rows]
        return "\n".join([f"Scorecard: {self.labels[1]!r} from 0 points on", *lines])

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, so that a pickle names no private class."""
        return self.parameters()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Scorecard.__init__(self, **state)


def stated(bins: Bins, points: Sequence[float]) -> dict[str, Any]:
    """One column, as `Scorecard` takes it."""
    *points, gap = points
    if isinstance(bins, LevelBins):
        return {"levels": list(bins.levels), "points": points[:-1], "other": points[-1], "gap": gap}
    count = len(bins.edges) + 1
    codes = {"codes": list(bins.codes), "code_points": points[count:]} if bins.codes else {}
    return {"edges": list(bins.edges), "points": points[:count], **codes, "gap": gap}


def _parsed(name: str, given: object) -> tuple[Bins, tuple[float, ...]]:
    if not isinstance(given, Mapping) or len(kinds := _KEYS.keys() & given.keys()) != 1:
        raise InputTypeError(f"{name} must be a dict with edges or levels, not {given!r:.60}.")
    known = _KEYS[kinds.pop()]
    for key in given.keys() - set(known):
        raise checks.unknown_name(f"key of {name}", key, known)

    def listed(key: str) -> list[Any]:
        values = given.get(key, ())
        if not (isinstance(values, list | tuple) or np.ndim(values) == 1):
            raise InputTypeError(f"{name}[{key!r}] must be a list, not {values!r:.60}.")
        return [each.item() if isinstance(each, np.generic) else each for each in values]

    def numbers(key: str, count: int | None = None) -> tuple[float, ...]:
        values = tuple(checks.number(f"Each of {name}[{key!r}]", each) for each in listed(key))
        if count not in (None, len(values)):
            raise InputError(f"{name} has {len(values)} {key} for {count} bins; give one each.")
        return values

    gap, other = (checks.number(f"{name}[{k!r}]", given.get(k, 0)) for k in ("gap", "other"))
    if "levels" in given:
        levels = tuple(listed("levels"))
        plain = all(isinstance(each, str | int | float) and each == each for each in levels)
        if not plain or len(set(levels)) < len(levels):
            raise InputError(f"{name} must have distinct texts or numbers, not {levels!r:.200}.")
        return LevelBins(levels), (*numbers("points", len(levels)), other, gap)
    edges, codes = numbers("edges"), numbers("codes")
    if list(edges) != sorted(set(edges)) or len(set(codes)) < len(codes):
        raise InputError(f"The edges of {name} must rise, and its codes must all differ.")
    points = *numbers("points", len(edges) + 1), *numbers("code_points", len(codes)), gap
    return NumberBins(edges, codes), points
