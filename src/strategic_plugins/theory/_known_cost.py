"""What the paper proves of one known cost."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Cost, LinearClassifier, checks
from strategic_plugins.theory._arguments import require_no_rules, require_same_features


def goodhart_shift(model: object, cost: Cost, *, pos_label: object = None) -> LinearClassifier:
    """The classifier that decides after gaming as `model` does without it: b − u* ‖coef‖_*.

    The exception is a person exactly on `model`'s boundary, who gains nothing by moving, stays,
    and is rejected. `model` may be a fitted scikit-learn linear model.

    Parameters
    ----------
    model : object
        A LinearClassifier, or a fitted linear model.
    cost : Cost
        The cost that everyone has.
    pos_label : object, optional
        The label that people want, as in `fit`.

    Returns
    -------
    LinearClassifier
        The same weights, with a lower intercept.

    Raises
    ------
    IncompatibleError
        If the cost has rules.
    InputError
        If they differ in their features.

    Examples
    --------
    >>> from strategic_core import Cost, LinearClassifier
    >>> from strategic_plugins.theory import goodhart_shift
    >>> goodhart_shift(LinearClassifier([3, 4], 0), Cost([1, 1])).intercept
    -5.0
    """
    classifier = LinearClassifier.from_estimator(model, pos_label=pos_label)
    checks.instance("cost", cost, Cost)
    require_no_rules(cost)
    require_same_features(
        model=(len(classifier.coef), classifier.columns),
        cost=(len(cost.spectrum.eigenvalues), cost.columns),
    )
    return attrs.evolve(classifier, intercept=classifier.intercept - cost.shift(classifier.coef))


def dual_convexity_threshold(positive_share: float) -> float:
    """τ: the risk plus λ u* ‖coef‖_* is convex from this λ on, for any cost and data.

    Parameters
    ----------
    positive_share : float
        τ, the share of positives.

    Returns
    -------
    float
        The least such λ.

    Raises
    ------
    InputError
        If a number is out of its range.
    """
    return checks.number("positive_share", positive_share, at_least=0, at_most=1)


def l2_convexity_threshold(positive_share: float, cost: Cost) -> float:
    """τ ‖Σ^-½‖₂: below this λ, the risk plus λ u* ‖coef‖₂ is not convex. Above, it need not be.

    It assumes u* > 0. In general it is τ times the dual norm of the
    cheapest eigenvector, which is the paper's figure for ℓ2, and for ℓp with a diagonal Σ.

    Parameters
    ----------
    positive_share : float
        τ, the share of positives.
    cost : Cost
        The cost that everyone has.

    Returns
    -------
    float
        The threshold for λ.

    Raises
    ------
    IncompatibleError
        If the cost has rules.
    InputError
        If a number is out of its range.
    """
    checks.instance("cost", cost, Cost)
    require_no_rules(cost)
    eigenvalues, basis = cost.spectrum.eigenvalues, cost.spectrum.basis
    cheapest = int(eigenvalues.argmin())
    direction = np.eye(1, len(eigenvalues), cheapest)[0] if basis is None else basis[:, cheapest]
    return dual_convexity_threshold(positive_share) * cost.spectrum.dual_norm(direction, cost.norm)
