"""A scikit-learn estimator around `fit`, `refine` and `audit`."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Self

import attrs
import numpy as np

from strategic_core import (
    Cost,
    CostModel,
    Floats,
    IncompatibleError,
    InputError,
    InputTypeError,
    LinearClassifier,
    MissingExtraError,
    OuterSolver,
    Problem,
    Solution,
    StrategicError,
    StrategicWarning,
    audit,
    checks,
    fit,
)
from strategic_plugins import BoxSet, harden, refine
from strategic_plugins._dask.order import is_lazy
from strategic_plugins.sklearn._preprocessing.design import (
    Design,
    collected,
    in_memory,
    require_transformer,
)
from strategic_plugins.sklearn._preprocessing.signs import table_signs
from strategic_plugins.sklearn._preprocessing.table import training_table
from strategic_plugins.sklearn._preprocessing.tied import TiedWeights

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, clone
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.multiclass import type_of_target
    from sklearn.utils.validation import column_or_1d, validate_data
except ImportError as error:
    raise MissingExtraError(
        f"This needs scikit-learn 1.6 or later, not "
        f"{checks.extra('sklearn', name='sklearn').__version__}. "
        "Install it with: pip install --upgrade scikit-learn"
    ) from error

_Labels = np.ndarray[tuple[int, ...], np.dtype[np.generic]]
_NO_LABELS = "no_validation"


class _NotFittedError(StrategicError, NotFittedError):  # type: ignore[misc]
    pass


class StrategicClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A binary linear classifier for people who game it. Its `score` is taken after gaming.

    Parameters
    ----------
    costs : CostModel or Cost, optional
        What it costs to move, with any rules, in the units of the X that reaches this step. The
        default is `CostModel(BoxSet(1, 4))`, a reach of 0.5 to 1, for standardised columns.
    preprocessor : transformer, optional
        Such as a ColumnTransformer. X then comes raw, with its gaps and text, and `costs` and
        `signs` are for its raw columns. The classifier is linear in what a Pipeline would give its
        last step. That must be affine in the numbers that can move; levels may be encoded in any
        way. A gap stays where it is.
    regularization : float or "convex", default 0.01
        λ, the price of the score that gaming can add, as in `fit`.
    ridge : float, default 0.0
        The penalty on the squared standardised weights, as in `fit`.
    solver : OuterSolver or str, default "auto"
        A solver, or its registered name.
    refine : bool, default False
        Whether to lower the worst-case error itself after the fit, with `refine`.
    class_weight : dict or "balanced", optional
        A weight for each label. It plays no part in `score`.
    pos_label : label, optional
        The outcome that people want. By default it is `classes_[1]`, with a warning unless the
        labels are −1/1, 0/1 or False/True.
    signs : dict or sequence, optional
        For a column of X, +1 if more of it may never hurt a person, or −1 if it may never help.
    tolerance : float, default 1e-6
        The gap between the objective and its lower bound at which the fit stops.
    time_limit : float, optional
        Seconds for the solver. It does not cover the preprocessor or the refinement.

    Attributes
    ----------
    classifier_ : LinearClassifier
        The result, pointing to `pos_label`. Behind a preprocessor it is over the raw columns that
        can move, and then the preprocessor's other outputs.
    solution_ : Solution
        The fit before refinement.
    preprocessor_ : transformer or None
        The fitted copy of `preprocessor`.
    classes_ : ndarray of shape (2,)
        The labels, sorted.
    coef_ : ndarray of shape (1, n_features)
        The weights, pointing to `classes_[1]`. Not with a preprocessor, or levels in the rules.
    intercept_ : ndarray of shape (1,)
        The intercept that goes with `coef_`.
    n_features_in_ : int
        The number of X's columns.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    Examples
    --------
    >>> from strategic_plugins.datasets import make_gaussians
    >>> X, y = make_gaussians(200, 2, separation=4, rng=0)
    >>> model = StrategicClassifier().fit(X, y)
    >>> model.score(X, y) > 0.9
    True
    """

    classifier_: LinearClassifier
    solution_: Solution
    classes_: _Labels
    # The defaults of what older pickles lack.
    preprocessor: Any = None
    signs: Any = None
    ridge: float = 0.0

    def __init__(
        self,
        costs: CostModel | Cost | None = None,
        *,
        preprocessor: object = None,
        regularization: float | Literal["convex"] = 0.01,
        ridge: float = 0.0,
        solver: OuterSolver | str = "auto",
        refine: bool = False,
        class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
        pos_label: object = None,
        signs: Mapping[Any, int] | Sequence[int] | Floats | None = None,
        tolerance: float = 1e-6,
        time_limit: float | None = None,
    ) -> None:
        self.costs = costs
        self.preprocessor = preprocessor
        self.regularization = regularization
        self.ridge = ridge
        self.solver = solver
        self.refine = refine
        self.class_weight = class_weight
        self.pos_label = pos_label
        self.signs = signs
        self.tolerance = tolerance
        self.time_limit = time_limit

    def fit(self, X: object, y: object, sample_weight: object = None) -> Self:
        """Train against the worst cost. A fit that fails leaves the estimator as it was.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_rows, n_features)
            The people, before any gaming. Behind a preprocessor it must be dense and in memory.
        y : array of shape (n_rows,)
            Their labels, of two kinds.
        sample_weight : array of shape (n_rows,), optional
            A weight for each row. As in a Pipeline, the preprocessor does not get it.

        Returns
        -------
        StrategicClassifier
            This estimator, fitted.

        Raises
        ------
        InputError
            If the data or a parameter is wrong, or the preprocessor fails or is not affine in a
            column that can move.
        """
        if not isinstance(self.refine, bool | np.bool_):
            raise InputTypeError(f"refine must be True or False, not {self.refine!r:.60}.")
        X = collected(X) if self.preprocessor is None else in_memory(X)
        costs, classes = self._costs(), _sorted_classes(y)
        wanted = classes[-1] if self.pos_label is None and len(classes) else self.pos_label
        self._check_data(X, y, sample_weight, classes, wanted)
        design, table, signs, tie = None, X, self.signs, None
        if self.preprocessor is not None:
            y = y if getattr(y, "ndim", None) == 1 and not is_lazy(y) else np.ravel(np.asarray(y))
            made = training_table(clone(self.preprocessor, safe=False), X, y, sample_weight, costs)
            design, table, costs, tie = made.design, made.X, made.costs, made.tie
            y, sample_weight, signs = made.y, made.sample_weight, table_signs(signs, made, X)
        if not is_lazy(y):  # Computed apart, it could come in another order than X.
            y = np.ravel(np.asarray(y))
        options: dict[str, Any] = {
            "sample_weight": sample_weight,
            "class_weight": self.class_weight,
            "pos_label": wanted,
        }
        solution = fit(
            table,
            y,
            costs,
            regularization=self.regularization,
            ridge=self.ridge,
            solver=self.solver if tie is None else self._tied_solver(tie, signs),
            signs=signs,
            tolerance=self.tolerance,
            time_limit=self.time_limit,
            warn_if_constant=not self.refine,  # It may escape a constant, and else warns by itself.
            **options,
        )
        model = solution.classifier
        if self.refine and tie is None:
            model = refine(model, table, y, costs, signs=signs, ridge=self.ridge, **options)
        elif self.refine:
            model = harden(model, table, y, costs, **options)
        validate_data(self, X, skip_check_array=True)
        self.classifier_, self.solution_, self.classes_ = model, solution, classes
        self.preprocessor_ = design and design.preprocessor
        # As plain values, so that a pickle names no private class.
        self._design = design and attrs.asdict(design, recurse=False)
        return self

    def decision_function(self, X: object) -> Floats:
        """The score of each row as it stands, positive towards `classes_[1]`.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_rows, n_features)
            Rows with the columns that `fit` had.

        Returns
        -------
        ndarray of shape (n_rows,)
            The scores.

        Raises
        ------
        InputError
            If X lacks a column, or holds a value that the estimator cannot take.
        """
        sign, X = self._sign(), collected(X)
        if design := getattr(self, "_design", None):
            return sign * Design(**design).scores(self.classifier_, X)
        with self._checking(X):
            return sign * self.classifier_.decision_function(X)

    def predict(self, X: object) -> _Labels:
        """The label of each row as it stands. A row on the boundary gets the wanted one.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_rows, n_features)
            Rows with the columns that `fit` had.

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
        labels: _Labels = self.classes_.take(scores >= 0 if self._sign() > 0 else scores > 0)
        return labels

    def score(self, X: object, y: object, sample_weight: object = None) -> float:
        """The accuracy once these people have gamed, at the worst cost in `costs`.

        Plain accuracy on rows that nobody gamed would select a model that ignores gaming.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_rows, n_features)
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
            If X lacks a column, or holds a value that the estimator cannot take.
        """
        model, preprocessed = self._fitted(), getattr(self, "_design", None)
        X = in_memory(X) if preprocessed else collected(X)
        with contextlib.nullcontext() if preprocessed else self._checking(X):
            report = audit(
                self if preprocessed else model, X, y, self._costs(), sample_weight=sample_weight
            )
        return 1 - report.worst_error

    @property
    def coef_(self) -> Floats:
        """The weights of X's columns, as one row that points to `classes_[1]`. Not behind a
        preprocessor.
        """
        return self._sign() * self._over_x().coef[None, :]

    @property
    def intercept_(self) -> Floats:
        """The intercept that goes with `coef_`, as an array of one."""
        return np.array([self._sign() * self._over_x().intercept])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        # Accuracy on ungamed rows is not the aim. Only the defaults reach scikit-learn's marks.
        tags.classifier_tags.poor_score = self.costs is not None or self.refine is not False
        tags.input_tags.sparse = self.preprocessor is None
        tags.input_tags.allow_nan = self.preprocessor is not None
        return tags

    def _check_data(
        self, X: Any, y: object, sample_weight: object, classes: _Labels, wanted: object
    ) -> None:
        costs = self._costs()
        if not isinstance(costs, CostModel):
            Problem.from_data(X, y, costs)  # It says what to pass instead.
        unnamed = not hasattr(X, "columns") and len(costs.columns or ()) > 1
        if self.preprocessor is not None:  # Only the rows are checked here.
            require_transformer(self.preprocessor)
            costs = CostModel(BoxSet(1, 4))
            X = X.iloc[:, :0].assign(zero=0) if hasattr(X, "iloc") else np.zeros((len(X), 1))
        if classes.tolist() == [0, 1] and not np.isin(np.asarray(wanted, object), [0, 1]).any():
            raise InputError(
                f"pos_label={wanted!r:.60} is not in y, whose labels are 0, 1. An ensemble or "
                "cross_val_predict may have recoded them: give y as 0 and 1 yourself, with 1 for "
                "the outcome that people want, and leave pos_label out."
            )
        with self._checking(X, y, reset=True):
            Problem.from_data(X, y, costs, sample_weight=sample_weight, pos_label=wanted)
        if not len(classes):
            raise InputTypeError("y mixes labels that cannot be sorted; give them all one type.")
        column_or_1d(y, warn=True)
        if self.pos_label is None and classes.tolist() not in ([-1, 1], [0, 1]):
            # The library's own `fit` refuses, but scikit-learn requires any two labels to work.
            warnings.warn(
                f"y has the labels {classes.tolist()}, so the last is taken as the outcome that "
                "people want. Set pos_label to say which it is.",
                StrategicWarning,
                stacklevel=3,
            )
        if unnamed:
            warnings.warn(
                "X has no column names, so those of the costs go by position, and an earlier step "
                "may have changed the order. Pass that step as preprocessor=, or have it keep the "
                'names: set_output(transform="pandas"), with verbose_feature_names_out=False for '
                "a ColumnTransformer. Outside a Pipeline, pass a frame.",
                StrategicWarning,
                stacklevel=3,
            )

    def _tied_solver(self, tie: object, signs: object) -> OuterSolver:
        cause = (
            "The preprocessor merges columns or levels that can move, or mixes a column under "
            "rules with others, so their weights are tied"
        )
        mend = "give each such column and level an output of its own"
        if signs or self.solver != "auto":
            option = "signs" if signs else "solver"
            raise IncompatibleError(
                f"{cause}, which {option} cannot follow. Leave it out, or {mend}."
            )
        if self.refine:
            message = f"{cause}, and refine=True changes only the intercept. For more, {mend}."
            warnings.warn(message, StrategicWarning, stacklevel=3)
        return TiedWeights(tie)

    def _over_x(self) -> LinearClassifier:
        if getattr(self, "_design", None) or self._fitted().levels:
            raise AttributeError(
                "Behind a preprocessor, or with levels, the weights are not X's; see classifier_."
            )
        return self._fitted()

    def _costs(self) -> CostModel:
        if isinstance(self.costs, Cost):
            return CostModel.from_cost(self.costs)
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
            has_text = getattr(getattr(self.costs, "actions", None), "levels", None)
            if has_text or (theirs := _objection(scratch, X, y, reset)) is None:
                raise
            kind = InputTypeError if isinstance(theirs, TypeError) else type(ours)
            raise kind(f"{ours}\nIn scikit-learn's words: {theirs}") from None
        try:
            validate_data(scratch, X, reset=reset, skip_check_array=True)
        except (TypeError, ValueError) as error:
            kind = InputTypeError if isinstance(error, TypeError) else InputError
            raise kind(f"X: {error}") from None


def _objection(estimator: object, X: object, y: object, reset: bool) -> Exception | None:
    with np.errstate(all="ignore"), np.printoptions(threshold=6, edgeitems=1):
        try:
            validate_data(estimator, X, y, reset=reset, accept_sparse=True, ensure_all_finite=False)
            if y is not _NO_LABELS and (kind := type_of_target(y)) != "binary":
                return ValueError(f"Only binary classification is supported. y is {kind}.")
        except (TypeError, ValueError) as error:
            return error
        except Warning:  # The caller's filters raise it, but our own error says more.
            pass
    return None


def _sorted_classes(y: object) -> _Labels:
    """Empty if they cannot be sorted; the library's checks then tell why."""
    try:
        classes: _Labels = np.unique(np.asarray(y))
    except (TypeError, ValueError):
        return np.empty(0)
    return classes
