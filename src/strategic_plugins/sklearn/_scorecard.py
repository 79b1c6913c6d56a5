"""A scikit-learn estimator that trains a scorecard against gaming."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from strategic_core import Cost, CostModel, Floats, audit, checks
from strategic_plugins._scorecard.card import Scorecard
from strategic_plugins._scorecard.sample import TrainingSet
from strategic_plugins._scorecard.training import train
from strategic_plugins._shared.tables import RawTable, as_frame
from strategic_plugins.sklearn._estimator import StrategicEstimator


class StrategicScorecard(StrategicEstimator):
    """A scorecard for people who game it. It takes the raw table, with gaps, codes and text.

    Its points rise or fall steadily in each column that can move. The search is local and
    deterministic, and claims no optimum. Its `score` is taken after gaming.

    Parameters
    ----------
    costs : CostModel or Cost, optional
        What it costs to move, in X's own units: any set of diagonal costs under any norm, with
        any `FeatureRules`. The default is `CostModel(BoxSet(1, 4))`, for standardised columns.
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

    _RESULT = "scorecard_"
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
            If the costs are not diagonal, or their actions are not `FeatureRules`.
        """
        n_bins = checks.integer("n_bins", self.n_bins, at_least=2, at_most=1_000)
        shrinkage = checks.number("shrinkage", self.shrinkage, above=0)
        classes, wanted = self._labels(y)
        with self._checking(X := as_frame(X), y, reset=True):
            data = TrainingSet.of(
                RawTable.of(X),
                np.asarray(y) if hasattr(y, "__array__") and not hasattr(y, "shape") else y,
                self._costs(),
                sample_weight=sample_weight,
                class_weight=self.class_weight,
                pos_label=wanted,
                signs=self.signs,
            )
        self._check_labels(y, classes)
        self._keep(train(data, n_bins=n_bins, shrinkage=shrinkage), X, classes)
        return self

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
        self.decision_function(X)  # It checks X as `predict` does.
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
        card: Scorecard = self._fitted()
        if card.columns is None or hasattr(self, "feature_names_in_"):
            return card.bin_edges()
        return {card.columns.index(str(key)): each for key, each in card.bin_edges().items()}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # Accuracy on ungamed rows is not the aim.
        tags.input_tags.allow_nan = True
        return tags

    def _scores(self, X: object) -> Floats:
        with self._checking(X := as_frame(X)):
            return self.scorecard_.decision_function(X)
