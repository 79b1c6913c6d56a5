"""A scikit-learn estimator around `fit`, `refine` and `audit`."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

import numpy as np

from strategic_core import (
    ConstantClassifierWarning,
    CostModel,
    Floats,
    InputError,
    InputTypeError,
    LinearClassifier,
    MissingExtraError,
    OuterSolver,
    Problem,
    Rows,
    Solution,
    StrategicError,
    StrategicWarning,
    audit,
    checks,
    fit,
)
from strategic_plugins import BoxSet, refine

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

__all__ = ["StrategicClassifier"]

_Labels = np.ndarray[tuple[int, ...], np.dtype[np.generic]]
_NO_LABELS = "no_validation"


class _NotFittedError(StrategicError, NotFittedError):  # type: ignore[misc]
    pass


class StrategicClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A binary linear classifier for people who game it. Its `score` is taken after gaming.

    `costs` is in the units of the X that reaches this step. None is CostModel(BoxSet(1, 4)), a
    reach of 0.5 to 1, which is meant for standardised columns. `refine` lowers the worst-case
    error after the fit. `class_weight` is "balanced" or a weight by label. The rest is as in `fit`.

    Once fitted, `classifier_` is the LinearClassifier and `solution_` the fit before refinement.
    `coef_`, `intercept_` and `decision_function` point to `classes_[1]`, whichever people want.
    """

    classifier_: LinearClassifier
    solution_: Solution
    classes_: _Labels

    def __init__(
        self,
        costs: CostModel | None = None,
        *,
        regularization: float | Literal["convex"] = 0.01,
        solver: OuterSolver | str = "auto",
        refine: bool = False,
        class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
        pos_label: object = None,
        tolerance: float = 1e-6,
        time_limit: float | None = None,
    ) -> None:
        self.costs = costs
        self.regularization = regularization
        self.solver = solver
        self.refine = refine
        self.class_weight = class_weight
        self.pos_label = pos_label
        self.tolerance = tolerance
        self.time_limit = time_limit

    def fit(self, X: object, y: object, sample_weight: object = None) -> Self:
        """A fit that fails leaves the estimator as it was."""
        if not isinstance(self.refine, bool | np.bool_):
            raise InputTypeError(f"refine must be True or False, not {self.refine!r:.60}.")
        costs, classes = self._costs(), _sorted_classes(y)
        wanted = classes[-1] if self.pos_label is None and len(classes) else self.pos_label
        with self._checking(X, y, reset=True):
            rows = Problem.from_data(
                X, y, costs, sample_weight=sample_weight, pos_label=wanted
            ).rows
        if not len(classes):
            raise InputTypeError("y mixes labels that cannot be sorted; give them all one type.")
        column_or_1d(y, warn=True)
        if self.pos_label is None and classes.tolist() not in ([-1, 1], [0, 1]):
            # The library's own `fit` refuses, but scikit-learn requires any two labels to work.
            warnings.warn(
                f"y has the labels {classes.tolist()}, so the last is taken as the outcome that "
                "people want. Set pos_label to say which it is.",
                StrategicWarning,
                stacklevel=2,
            )
        y = np.ravel(np.asarray(y))
        weights = _weights(self.class_weight, rows, y, sample_weight)
        with warnings.catch_warnings() if self.refine else contextlib.nullcontext():
            if self.refine:  # It may escape a constant start, and else warns by itself.
                warnings.simplefilter("ignore", ConstantClassifierWarning)
            solution = fit(
                X,
                y,
                costs,
                regularization=self.regularization,
                solver=self.solver,
                sample_weight=weights,
                pos_label=wanted,
                tolerance=self.tolerance,
                time_limit=self.time_limit,
            )
        model = solution.classifier
        if self.refine:
            model = refine(model, X, y, costs, sample_weight=weights, pos_label=wanted)
        validate_data(self, X, skip_check_array=True)
        self.classifier_, self.solution_, self.classes_ = model, solution, classes
        return self

    def decision_function(self, X: object) -> Floats:
        """The score of each row as it stands, positive towards `classes_[1]`."""
        sign = self._sign()
        with self._checking(X):
            return sign * self.classifier_.decision_function(X)

    def predict(self, X: object) -> _Labels:
        """The label of each row as it stands. A row on the boundary gets the wanted one."""
        scores = self.decision_function(X)
        labels: _Labels = self.classes_.take(scores >= 0 if self._sign() > 0 else scores > 0)
        return labels

    def score(self, X: object, y: object, sample_weight: object = None) -> float:
        """The accuracy once these people have gamed, at the worst cost in `costs`.

        Plain accuracy on rows that nobody gamed would select a model that ignores gaming.
        """
        model = self._fitted()
        with self._checking(X):
            report = audit(model, X, y, self._costs(), sample_weight=sample_weight)
        return 1 - report.worst_error

    @property
    def coef_(self) -> Floats:
        return self._sign() * self.classifier_.coef[None, :]

    @property
    def intercept_(self) -> Floats:
        return np.array([self._sign() * self.classifier_.intercept])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        # Accuracy on ungamed rows is not the aim. Only the defaults reach scikit-learn's marks.
        tags.classifier_tags.poor_score = self.costs is not None or self.refine is not False
        tags.input_tags.sparse = True
        return tags

    def _costs(self) -> CostModel:
        return CostModel(BoxSet(1, 4)) if self.costs is None else self.costs

    def _fitted(self) -> LinearClassifier:
        if not hasattr(self, "classifier_"):
            raise _NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")
        return self.classifier_

    def _sign(self) -> float:
        labels = self._fitted().labels
        return -1.0 if labels and labels[1] == self.classes_[0] else 1.0

    @contextlib.contextmanager
    def _checking(self, X: object, y: object = _NO_LABELS, reset: bool = False) -> Iterator[None]:
        """The library checks the data within the block, which needs no copy and names the row.

        scikit-learn then checks the column names. On a fault, its own words are added.
        """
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


def _objection(estimator: object, X: object, y: object, reset: bool) -> Exception | None:
    with warnings.catch_warnings(action="ignore"), np.printoptions(threshold=6, edgeitems=1):
        try:
            validate_data(estimator, X, y, reset=reset, accept_sparse=True, ensure_all_finite=False)
            if y is not _NO_LABELS and (kind := type_of_target(y)) != "binary":
                return ValueError(f"Only binary classification is supported. y is {kind}.")
        except (TypeError, ValueError) as error:
            return error
    return None


def _sorted_classes(y: object) -> _Labels:
    """Empty if they cannot be sorted; the library's checks then tell why."""
    try:
        classes: _Labels = np.unique(np.asarray(y))
    except (TypeError, ValueError):
        return np.empty(0)
    return classes


def _weights(class_weight: object, rows: Rows, y: Any, sample_weight: object) -> object:
    """The product of both kinds of weight. "balanced" counts each row by its sample weight."""
    if class_weight is None:
        return sample_weight
    assert rows.labels is not None
    if isinstance(class_weight, Mapping):
        for label in class_weight:
            if label not in rows.labels:
                raise InputError(f"class_weight names {label!r}, but y has only {rows.labels}.")
        negative, positive = (
            checks.number(f"class_weight[{label!r}]", class_weight.get(label, 1), above=0)
            for label in rows.labels
        )
    elif isinstance(class_weight, str) and class_weight == "balanced":
        negative, positive = rows.positive_share, 1 - rows.positive_share
    else:
        raise InputError(
            f'class_weight must be "balanced", a dict by label or None, not {class_weight!r:.60}.'
        )
    factors = np.where(y == rows.labels[1], positive, negative) / max(positive, negative)
    if sample_weight is None:
        return factors
    return factors * np.ravel(np.asarray(sample_weight, dtype=np.float64))
