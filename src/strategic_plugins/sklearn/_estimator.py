"""What the estimators share: labels, predictions, and checks in scikit-learn's own words."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from strategic_core import (
    Cost,
    CostModel,
    Floats,
    InputError,
    InputTypeError,
    MissingExtraError,
    StrategicError,
    checks,
)
from strategic_plugins import BoxSet
from strategic_plugins._shared.messages import warn

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.multiclass import type_of_target
    from sklearn.utils.validation import column_or_1d, validate_data
except ImportError as error:
    raise MissingExtraError(
        f"This needs scikit-learn 1.6 or later, not "
        f"{checks.extra('sklearn', name='sklearn').__version__}. "
        "Install it with: pip install --upgrade scikit-learn"
    ) from error

Labels = np.ndarray[tuple[int, ...], np.dtype[np.generic]]
_NO_LABELS = "no_validation"


class _NotFittedError(StrategicError, NotFittedError):  # type: ignore[misc]
    pass


class StrategicEstimator(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A subclass has `costs` and `pos_label`, and keeps its result in the attribute `_RESULT`."""

    _RESULT: ClassVar[str]

    def decision_function(self, X: object) -> Floats:
        """The score of each row as it stands, positive towards `classes_[1]`.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_features)
            Rows with the columns that `fit` had, in any form that it takes.

        Returns
        -------
        ndarray of shape (n_rows,)
            The scores of the fitted model, negated if people want `classes_[0]`.

        Raises
        ------
        InputError
            If X lacks a column, or holds a value that the estimator cannot take.
        """
        return self._sign() * self._scores(X)

    def predict(self, X: object) -> Labels:
        """The label of each row as it stands. A row on the boundary gets the wanted one.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_features)
            Rows with the columns that `fit` had, in any form that it takes.

        Returns
        -------
        ndarray of shape (n_rows,)
            One of `classes_` for each row. To let people game first, use `respond`.

        Raises
        ------
        InputError
            If X lacks a column, or holds a value that the estimator cannot take.
        """
        scores = self.decision_function(X)
        labels: Labels = self.classes_.take(scores >= 0 if self._sign() > 0 else scores > 0)
        return labels

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _scores(self, X: object) -> Floats:
        """Those of the fitted model, which rise towards the wanted label."""
        raise NotImplementedError

    def _takes_text(self) -> bool:
        return True

    def _costs(self) -> CostModel:
        if isinstance(self.costs, Cost):
            return CostModel.from_cost(self.costs)
        return CostModel(BoxSet(1, 4)) if self.costs is None else self.costs

    def _fitted(self) -> Any:
        if not hasattr(self, self._RESULT):
            raise _NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")
        return getattr(self, self._RESULT)

    def _sign(self) -> float:
        labels = self._fitted().labels
        return -1.0 if labels and labels[1] == self.classes_[0] else 1.0

    def _labels(self, y: object) -> tuple[Labels, object]:
        """The sorted classes, and the wanted one. `_check_labels` refuses an empty result."""
        try:
            classes: Labels = np.unique(np.asarray(y))
        except (TypeError, ValueError):
            classes = np.empty(0)
        return classes, classes[-1] if self.pos_label is None and len(classes) else self.pos_label

    def _check_labels(self, y: object, classes: Labels) -> None:
        """For `fit` to call after the library's own checks, which say more about a bad y."""
        if not len(classes):
            raise InputTypeError("y mixes labels that cannot be sorted; give them all one type.")
        column_or_1d(y, warn=True)
        if self.pos_label is None and classes.tolist() not in ([-1, 1], [0, 1]):
            # The library's own `fit` refuses, but scikit-learn requires any two labels to work.
            warn(
                f"y has the labels {classes.tolist()}, so the last is taken as the outcome that "
                "people want. Set pos_label to say which it is."
            )

    def _keep(self, model: object, X: object, classes: Labels) -> None:
        validate_data(self, X, skip_check_array=True)
        setattr(self, self._RESULT, model)
        self.classes_ = classes

    @contextlib.contextmanager
    def _checking(self, X: object, y: object = _NO_LABELS, reset: bool = False) -> Iterator[None]:
        """The library checks the data within the block, which needs no copy and names the row.

        scikit-learn then checks the column names, unless the costs have them matched by name. On
        a fault, its own words are added.
        """
        named = hasattr(X, "columns") and getattr(self.costs, "columns", None)
        if named and not reset and self._fitted().columns:
            yield
            return
        scratch = copy.copy(self)
        try:
            yield
        except InputError as ours:
            if (theirs := _objection(scratch, X, y, reset)) is None:
                raise
            kind = InputTypeError if isinstance(theirs, TypeError) else type(ours)
            raise kind(f"{ours}\nIn scikit-learn's words: {theirs}") from None
        try:
            validate_data(scratch, X, reset=reset, skip_check_array=True)
        except (TypeError, ValueError) as error:
            kind = InputTypeError if isinstance(error, TypeError) else InputError
            raise kind(f"X: {error}") from None


def _objection(
    estimator: StrategicEstimator, X: object, y: object, reset: bool
) -> Exception | None:
    dtype = None if estimator._takes_text() else "numeric"
    options = {"dtype": dtype, "accept_sparse": True, "ensure_all_finite": False}
    with np.errstate(all="ignore"), np.printoptions(threshold=6, edgeitems=1):
        try:
            validate_data(estimator, X, y, reset=reset, **options)
            if y is not _NO_LABELS and (kind := type_of_target(y)) != "binary":
                return ValueError(f"Only binary classification is supported. y is {kind}.")
        except (TypeError, ValueError) as error:
            return error
        except Warning:  # The caller's filters raise it, but our own error says more.
            pass
    return None
