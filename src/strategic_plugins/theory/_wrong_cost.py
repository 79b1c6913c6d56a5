"""The paper's two hardness results: what it costs to assume the wrong cost."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np
import scipy
from numpy.typing import ArrayLike

from strategic_core import Cost, Floats, InputError, LinearClassifier, checks
from strategic_plugins.theory._arguments import require_same_features

# Shifts closer than this share of the larger would leave a margin that rounding can cross.
_LEAST_DIFFERENCE = 1e-9
_RANDOM_DIRECTIONS = 32
_MOST_VALUES = 2_000_000_000


@attrs.frozen(kw_only=True)
class HardDistribution:
    """Two classes on the planes coef · x = ±margin, each Gaussian within its plane.

    `first` and `second` share that coef, of length 1. Each makes no error under its own cost.

    Attributes
    ----------
    first : LinearClassifier
        Perfect under the first cost.
    second : LinearClassifier
        Perfect under the second cost.
    margin : float
        Each plane's distance from the origin.
    positive_share : float
        The chance that a row is positive.
    """

    first: LinearClassifier
    second: LinearClassifier
    margin: float
    positive_share: float

    def sample(
        self, n_rows: int, *, rng: int | np.random.Generator | None = None
    ) -> tuple[Floats, Floats]:
        """Draw synthetic rows. Within a plane, the standard deviation is the margin.

        Parameters
        ----------
        n_rows : int
            How many.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        X, y : numpy.ndarray
            The rows, and their labels of ±1.

        Raises
        ------
        InputError
            If a number is out of its range.
        """
        normal = self.first.coef
        n_rows = checks.integer("n_rows", n_rows, at_most=_MOST_VALUES // len(normal))
        rng = checks.generator("rng", rng)
        y = np.where(rng.random(n_rows) < self.positive_share, 1.0, -1.0)
        X = rng.standard_normal((n_rows, len(normal)))
        return self.margin * (X + np.outer(y - X @ normal, normal)), y


def hard_distribution(first: Cost, second: Cost, *, error: float = 0.5) -> HardDistribution:
    """A distribution on which knowing which of two costs is true makes all the difference.

    Every linear classifier that is perfect under `first` has `error` (ε) under `second`, and
    every one that is perfect under `second` has 1 − `error` under `first`.

    Parameters
    ----------
    first : Cost
        One cost.
    second : Cost
        Another, over the same features.
    error : float, default 0.5
        ε, strictly between 0 and 1.

    Returns
    -------
    HardDistribution
        The distribution, with a perfect classifier for each cost.

    Raises
    ------
    InputError
        If the costs differ in their features, or allow the same gain in every direction tried.
    """
    checks.instance("first", first, Cost)
    checks.instance("second", second, Cost)
    require_same_features(first=_features(first), second=_features(second))
    error = checks.number("error", error, above=0, below=1)

    def contrast(direction: Floats) -> float:
        one, other = first.shift(direction), second.shift(direction)
        return abs(one - other) / (max(one, other) or 1)

    coef = max(_directions(first, second), key=contrast)
    if contrast(coef) < _LEAST_DIFFERENCE:
        raise InputError(
            "first and second let people gain the same in every direction tried, so no "
            "distribution tells them apart. Give costs that differ in matrix, norm or reach."
        )
    one, other = first.shift(coef), second.shift(coef)
    columns = first.columns or second.columns
    return HardDistribution(
        first=LinearClassifier(coef, -one, columns=columns),
        second=LinearClassifier(coef, -other, columns=columns),
        margin=abs(one - other) / 3,
        # Planning for the cheaper cost shuts the positives out; the reverse lets negatives in.
        positive_share=error if one > other else 1 - error,
    )


def gaussian_excess_risk(mean: ArrayLike, sigma: float, *, true: Cost, assumed: Cost) -> float:
    """The extra 0-1 risk, under the `true` cost, of the best classifier for the `assumed` one.

    The classes are equally likely, with x ~ N(±mean, sigma² I). With m = ‖mean‖₂ and ε the two
    costs' difference in shift along mean / m, it is Φ(m/σ) − (Φ((m − ε)/σ) + Φ((m + ε)/σ)) / 2.

    Parameters
    ----------
    mean : array_like
        The mean of the positives.
    sigma : float
        σ, the standard deviation of each feature within a class.
    true : Cost
        The cost that people have.
    assumed : Cost
        The cost that the classifier was made for.

    Returns
    -------
    float
        The extra chance of an error.

    Raises
    ------
    InputError
        If `sigma` is not positive, or the mean and the costs differ in their features.
    """
    centre = checks.array("mean", mean, ndim=(1,))
    sigma = checks.number("sigma", sigma, above=0)
    checks.instance("true", true, Cost)
    checks.instance("assumed", assumed, Cost)
    require_same_features(
        mean=(len(centre), checks.names("mean", None, labelled=[mean])),
        true=_features(true),
        assumed=_features(assumed),
    )
    length = math.hypot(*centre)
    if length == 0:
        return 0.0
    miss = abs(assumed.shift(centre / length) - true.shift(centre / length))
    # As lower tails, which keep their digits when the classes lie far apart.
    best, near, far = scipy.special.ndtr([(z - length) / sigma for z in (0, miss, -miss)])
    return max(float((near + far) / 2 - best), 0.0)


def _features(cost: Cost) -> tuple[int, tuple[str, ...] | None]:
    return len(cost.spectrum.eigenvalues), cost.columns


def _directions(first: Cost, second: Cost) -> Iterator[Floats]:
    """Unit vectors. The first two tell any two ℓ2 costs apart; the rest serve other norms."""
    size = len(first.spectrum.eigenvalues)
    if first.spectrum.basis is None and second.spectrum.basis is None:
        one, other = (c.reach * c.spectrum.inverse_root(np.ones(size)) for c in (first, second))
        ratios = np.arctan2(one, other)
        ratios[(one == 0) & (other == 0)] = math.pi / 4
        for feature in (ratios.argmin(), ratios.argmax()):
            yield np.eye(1, size, int(feature))[0]
    else:
        one, other = (c.reach * c.spectrum.inverse_root(np.eye(size)) for c in (first, second))
        yield from np.linalg.eigh(one - other)[1].T[[0, -1]]
    for direction in np.random.default_rng(0).standard_normal((_RANDOM_DIRECTIONS, size)):
        yield direction / np.linalg.norm(direction)
