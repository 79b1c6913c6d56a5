"""A scikit-learn estimator around `fit`, `refine` and `audit`."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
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
    OuterSolver,
    Problem,
    Solution,
    audit,
    fit,
)
from strategic_plugins import BoxSet, harden, refine
from strategic_plugins._dask.order import is_lazy
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.tables import RawTable, collected
from strategic_plugins.sklearn._estimator import Labels, StrategicEstimator
from strategic_plugins.sklearn._preprocessing.design import Design, require_transformer
from strategic_plugins.sklearn._preprocessing.signs import table_signs
from strategic_plugins.sklearn._preprocessing.table import training_table
from strategic_plugins.sklearn._preprocessing.tied import TiedWeights

# isort: split
# After `_estimator`, which says how to install scikit-learn if it is missing.
from sklearn.base import clone


class StrategicClassifier(StrategicEstimator):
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

    _RESULT = "classifier_"
    classifier_: LinearClassifier
    solution_: Solution
    classes_: Labels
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
        X = collected(X) if self.preprocessor is None else RawTable.of(X).X
        costs, (classes, wanted) = self._costs(), self._labels(y)
        self._check_data(X, y, sample_weight, classes, wanted)
        self._check_labels(y, classes)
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
        self._keep(model, X, classes)
        self.solution_ = solution
        self.preprocessor_ = design and design.preprocessor
        # As plain values, so that a pickle names no private class.
        self._design = design and attrs.asdict(design, recurse=False)
        return self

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
        X = RawTable.of(X).X if preprocessed else collected(X)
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
        # Accuracy on ungamed rows is not the aim. Only the defaults reach scikit-learn's marks.
        tags.classifier_tags.poor_score = self.costs is not None or self.refine is not False
        tags.input_tags.sparse = self.preprocessor is None
        tags.input_tags.allow_nan = self.preprocessor is not None
        return tags

    def _scores(self, X: object) -> Floats:
        if design := getattr(self, "_design", None):
            return Design(**design).scores(self.classifier_, X)
        with self._checking(X := collected(X)):
            return self.classifier_.decision_function(X)

    def _takes_text(self) -> bool:
        return bool(getattr(getattr(self.costs, "actions", None), "levels", None))

    def _check_data(
        self, X: Any, y: object, sample_weight: object, classes: Labels, wanted: object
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
        if unnamed:
            warn(
                "X has no column names, so those of the costs go by position, and an earlier step "
                "may have changed the order. Pass that step as preprocessor=, or have it keep the "
                'names: set_output(transform="pandas"), with verbose_feature_names_out=False for '
                "a ColumnTransformer. Outside a Pipeline, pass a frame."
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
            warn(message)
        return TiedWeights(tie)

    def _over_x(self) -> LinearClassifier:
        if getattr(self, "_design", None) or self._fitted().levels:
            raise AttributeError(
                "Behind a preprocessor, or with levels, the weights are not X's; see classifier_."
            )
        return self.classifier_
