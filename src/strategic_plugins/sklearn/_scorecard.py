"""A scikit-learn estimator that trains a scorecard against gaming."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from strategic_core import (
    Cost,
    CostModel,
    Floats,
    InputError,
    InputTypeError,
    StrategicWarning,
    audit,
    checks,
)
from strategic_plugins import BoxSet
from strategic_plugins._scorecard.card import Scorecard
from strategic_plugins._scorecard.sample import TrainingSet
from strategic_plugins._scorecard.table import RawTable
from strategic_plugins._scorecard.training import train
from strategic_plugins.sklearn._classifier import _NotFittedError, _sorted_classes

# isort: split
# After `_classifier`, which says how to install scikit-learn if it is missing.
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_array, column_or_1d, validate_data


class StrategicScorecard(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A scorecard for people who game it. It takes the raw table, with gaps, codes and text.

    Its points rise or fall steadily in each column that can move. The search is local and
    deterministic, and claims no optimum. Its `score` is taken after gaming.

    Parameters
    ----------
    costs : CostModel or Cost, optional
        What it costs to move, in X's own units: a box of diagonal costs under a p-norm, with any
        `FeatureRules`. The default is `CostModel(BoxSet(1, 4))`, for standardised columns.
    n_bins : int, default 12
        The most intervals for a column of numbers. Codes and gaps have bins of their own.
    shrinkage : float, default 1.5
        How strongly neighbouring bins are drawn together, and other bins towards zero. It is a
        ridge that counts for less as the rows grow.
    class_weight : dict or "balanced", optional
        A weight for each label. It plays no part in `score`.
    pos_label : label, optional
        The outcome that people want. By default it is `classes_[1]`, with a warning unless the
        labels are −1/1, 0/1 or False/True.
    signs : dict or sequence, optional
        For a column of X, +1 if more of it may never hurt a person, or −1 if it may never help.
        A movable column without a sign takes the direction of its trend.

    Attributes
    ----------
    scorecard_ : Scorecard
        The result, whose points are in favour of `pos_label`.
    classes_ : ndarray of shape (2,)
        The labels, sorted.
    n_features_in_ : int
        The number of X's columns.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    Examples
    --------
    >>> from strategic_plugins.datasets import make_gaussians
    >>> X, y = make_gaussians(200, 2, separation=4, rng=0)
    >>> model = StrategicScorecard().fit(X, y)
    >>> model.score(X, y) > 0.9
    True
    """

    scorecard_: Scorecard
    classes_: NDArray[Any]

    def __init__(
        self,
        costs: CostModel | Cost | None = None,
        *,
        n_bins: int = 12,
        shrinkage: float = 1.5,
        class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
        pos_label: object = None,
        signs: Mapping[Any, int] | Sequence[int] | Floats | None = None,
    ) -> None:
        self.costs = costs
        self.n_bins = n_bins
        self.shrinkage = shrinkage
        self.class_weight = class_weight
        self.pos_label = pos_label
        self.signs = signs

    def fit(self, X: object, y: object, sample_weight: object = None) -> Self:
        """Train against the worst cost. A fit that fails leaves the estimator as it was.

        Parameters
        ----------
        X : frame or dense array of shape (n_rows, n_features)
            The people, before any gaming.
        y : array of shape (n_rows,)
            Their labels, of two kinds.
        sample_weight : array of shape (n_rows,), optional
            A weight for each row. Whole weights of which the least is 1 count as repeated rows.

        Returns
        -------
        StrategicScorecard
            This estimator, fitted.

        Raises
        ------
        InputError
            If the data or a parameter is wrong.
        IncompatibleError
            If the costs are no box under a p-norm, or their actions are not `FeatureRules`.
        """
        n_bins = checks.integer("n_bins", self.n_bins, at_least=2, at_most=1_000)
        shrinkage = checks.number("shrinkage", self.shrinkage, above=0)
        classes = _sorted_classes(y)
        wanted = classes[-1] if self.pos_label is None and len(classes) else self.pos_label
        with self._in_both_words(X, y, reset=True):
            table = RawTable.of(X)
            data = TrainingSet.of(
                table,
                np.asarray(y) if hasattr(y, "__array__") and not hasattr(y, "shape") else y,
                self._costs(),
                sample_weight=sample_weight,
                class_weight=self.class_weight,
                pos_label=wanted,
                signs=self.signs,
            )
            if not len(classes):
                raise InputTypeError("y mixes labels that cannot be sorted; give them one type.")
            column_or_1d(y, warn=True)
            card = train(data, n_bins=n_bins, shrinkage=shrinkage)
        if self.pos_label is None and classes.tolist() not in ([-1, 1], [0, 1]):
            warnings.warn(
                f"y has the labels {classes.tolist()}, so the last is taken as the outcome that "
                "people want. Set pos_label to say which it is.",
                StrategicWarning,
                stacklevel=2,
            )
        validate_data(self, table.X, skip_check_array=True)
        self.scorecard_, self.classes_ = card, classes
        return self

    def decision_function(self, X: object) -> Floats:
        """The score of each row as it stands, positive towards `classes_[1]`.

        Parameters
        ----------
        X : frame or dense array of shape (n_rows, n_features)
            Rows with the columns that `fit` had.

        Returns
        -------
        ndarray of shape (n_rows,)
            The points of `scorecard_`, negated if people want `classes_[0]`.

        Raises
        ------
        InputError
            If X lacks a column, or holds text or infinity where numbers belong.
        """
        scores = self._points(X)
        return scores if self._wants_last() else -scores

    def predict(self, X: object) -> NDArray[Any]:
        """The label of each row as it stands. A row on the boundary gets the wanted one.

        Parameters
        ----------
        X : frame or dense array of shape (n_rows, n_features)
            Rows with the columns that `fit` had.

        Returns
        -------
        ndarray of shape (n_rows,)
            One of `classes_` for each row. To let people game first, use `respond`.

        Raises
        ------
        InputError
            If X lacks a column, or holds text or infinity where numbers belong.
        """
        accepted = self._points(X) >= 0
        return np.asarray(self.classes_.take(accepted == self._wants_last()))

    def score(self, X: object, y: object, sample_weight: object = None) -> float:
        """The accuracy once these people have gamed, at the worst cost in `costs`.

        Parameters
        ----------
        X : frame or dense array of shape (n_rows, n_features)
            Rows with the columns that `fit` had.
        y : array of shape (n_rows,)
            Their labels.
        sample_weight : array of shape (n_rows,), optional
            A weight for each row.

        Returns
        -------
        float
            One minus the `worst_error` of `audit`.

        Raises
        ------
        InputError
            If X lacks a column, or holds text or infinity where numbers belong.
        """
        self._points(X)  # It checks X as `predict` does.
        card, X = self._fitted(), RawTable.of(X).X
        return 1 - audit(card, X, y, self._costs(), sample_weight=sample_weight).worst_error

    def bin_edges(self) -> dict[str | int, Floats]:
        """Where the points of each column of numbers can change. `audit` reads it from these.

        Returns
        -------
        dict
            By name if X had names, else by position: the least value of each interval but the
            first.
        """
        card = self._fitted()
        if card.columns is None or hasattr(self, "feature_names_in_"):
            return card.bin_edges()
        return {card.columns.index(str(key)): each for key, each in card.bin_edges().items()}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.classifier_tags.poor_score = True  # Accuracy on ungamed rows is not the aim.
        tags.input_tags.allow_nan = True
        return tags

    def _points(self, X: object) -> Floats:
        card = self._fitted()
        with self._in_both_words(X, None, reset=False):
            X = RawTable.of(X).X
            if not (hasattr(X, "columns") and getattr(self.costs, "columns", None)):
                self._require_same_columns(X)  # Else the costs have them matched by name.
            return card.decision_function(X)

    def _require_same_columns(self, X: object) -> None:
        try:
            validate_data(self, X, reset=False, skip_check_array=True)
        except ValueError as error:
            raise InputError(f"X: {error}") from None

    def _costs(self) -> CostModel | Cost:
        return CostModel(BoxSet(1, 4)) if self.costs is None else self.costs

    def _fitted(self) -> Scorecard:
        if not hasattr(self, "scorecard_"):
            raise _NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")
        return self.scorecard_

    def _wants_last(self) -> bool:
        return bool(self._fitted().labels[1] == self.classes_[1])

    @contextlib.contextmanager
    def _in_both_words(self, X: object, y: object, *, reset: bool) -> Iterator[None]:
        """To an error of ours about the shape of X or the kind of y, add scikit-learn's own."""
        try:
            yield
        except InputError as ours:
            try:
                check_array(X, dtype=None, ensure_all_finite=False, accept_sparse=True)
                if reset and y is None:
                    validate_data(copy.copy(self), X, y, skip_check_array=True)
                if reset and (kind := type_of_target(y)) != "binary":
                    raise ValueError(f"Only binary classification is supported. y is {kind}.")
            except (TypeError, ValueError, Warning) as theirs:
                kind = InputError if isinstance(theirs, ValueError) else type(ours)
                raise kind(f"{ours}\nIn scikit-learn's words: {theirs!s:.400}") from None
            raise
