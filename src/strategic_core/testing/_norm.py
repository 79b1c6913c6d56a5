"""The laws of a norm."""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._protocols import LpNorm, Norm, RowwiseNorm
from strategic_core._types import Floats
from strategic_core.testing._laws import Trial, at_most, close, dimensions, generator, vectors

_VECTORS = 40


def check_norm(
    norm: Norm, *, n_features: int | None = None, rng: int | np.random.Generator = 0
) -> None:
    """Check the axioms, monotonicity, duality, `lp_exponent` and `rowwise`, of a norm and its dual.

    Parameters
    ----------
    norm : Norm
        The norm to check.
    n_features : int, optional
        The dimension, for a component of one fixed dimension that has no such attribute.
    rng : int or numpy.random.Generator, default 0
        The seed of the cases.

    Raises
    ------
    ConformanceError
        With the first law that is broken, and a counterexample.
    InputError
        If another argument is wrong, or the component is a class or a name.

    Examples
    --------
    >>> from strategic_plugins import PNorm
    >>> check_norm(PNorm(3))
    """
    trial = Trial.of(norm, "__call__", "dual", "gradient")
    dual_trial = Trial(f"The dual of {trial.subject}")
    dual_trial.require_members(norm.dual, "__call__", "dual", "gradient")
    primal, dual = _Tried(norm, trial), _Tried(norm.dual, dual_trial)
    rng = generator(rng)
    for size in dimensions(n_features, norm):
        tried = vectors(size, _VECTORS, rng)
        for side in (primal, dual):
            _check_axioms(side, tried, rng)
            _check_monotonicity(side, tried, rng)
            _check_gradient(side, tried)
        for side, other in ((primal, dual), (dual, primal)):
            _check_hoelder(side, other, tried)
            _check_exponent(side, tried)
            _check_rowwise(side, tried)
        for v in tried:
            length, again = primal(v), trial.size("dual.dual(v)", norm.dual.dual, v)
            statement = "dual.dual(v) = norm(v)"
            trial.require(
                close(length, again), "dual of the dual", statement, v=v, sides=(again, length)
            )


@attrs.frozen
class _Tried:
    """A norm whose every answer is checked for form."""

    norm: Norm
    trial: Trial

    def __call__(self, v: Floats) -> float:
        return self.trial.size("norm(v)", self.norm, v)

    def gradient(self, v: Floats) -> Floats:
        return self.trial.vector("gradient(v)", self.norm.gradient, v)


def _check_axioms(norm: _Tried, tried: list[Floats], rng: np.random.Generator) -> None:
    require = norm.trial.require
    for v in (np.zeros_like(tried[0]), *tried):
        length = norm(v)
        require((length > 0) == v.any(), "positivity", "‖v‖ = 0 at v = 0 only", v=v, norm=length)
    for v in tried:
        statement = "‖−v‖ = ‖v‖ (for a feature that moves one way, state FeatureRules)"
        require(close(norm(-v), norm(v)), "symmetry", statement, v=v, sides=(norm(-v), norm(v)))
        t = float(rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3))
        sides = norm(t * v), abs(t) * norm(v)
        require(close(*sides), "homogeneity", "‖t v‖ = |t| ‖v‖", t=t, v=v, sides=sides)
    for u, v in itertools.pairwise(tried):
        u = u * (np.abs(v).max() / np.abs(u).max())  # Unlike sizes would hide a dent.
        sides = norm(u + v), norm(u) + norm(v)
        statement = "‖u + v‖ ≤ ‖u‖ + ‖v‖"
        require(at_most(*sides), "triangle inequality", statement, u=u, v=v, sides=sides)


def _check_monotonicity(norm: _Tried, tried: list[Floats], rng: np.random.Generator) -> None:
    for v in tried:
        for factors in (rng.choice([-1.0, 1.0], len(v)), rng.choice([0, 0.5, 1], len(v))):
            u = factors * v
            sides = norm(u), norm(v)
            statement = "‖u‖ ≤ ‖v‖ when no entry of u is larger in size than that of v"
            norm.trial.require(at_most(*sides), "monotonicity", statement, u=u, v=v, sides=sides)


def _check_gradient(norm: _Tried, tried: list[Floats]) -> None:
    require, zero = norm.trial.require, np.zeros_like(tried[0])
    gradient = norm.gradient(zero)
    require(not gradient.any(), "gradient at zero", "gradient(0) = 0", v=zero, gradient=gradient)
    for v in tried:
        gradient = norm.gradient(v)
        sides = float(gradient @ v), norm(v)
        statement = "gradient(v) · v = ‖v‖"
        require(close(*sides), "gradient attains the norm", statement, v=v, u=gradient, sides=sides)


def _check_hoelder(norm: _Tried, dual: _Tried, tried: list[Floats]) -> None:
    require = norm.trial.require
    # The gradient is where the inequality is tightest, so a dual that is too small fails there.
    at_gradients = [(norm.gradient(v), v) for v in tried]
    for u, v in (*itertools.pairwise(tried), *at_gradients):
        sides = abs(float(u @ v)), dual(u) * norm(v)
        statement = "|u · v| ≤ dual(u) ‖v‖"
        require(at_most(*sides), "Hölder's inequality", statement, u=u, v=v, sides=sides)
    for u, v in at_gradients:
        sides = float(u @ v), dual(u) * norm(v)
        statement = "u · v = dual(u) ‖v‖ at u = gradient(v)"
        require(close(*sides), "equality at the gradient", statement, u=u, v=v, sides=sides)


def _check_exponent(norm: _Tried, tried: list[Floats]) -> None:
    with norm.trial.answering("lp_exponent"):
        if not isinstance(norm.norm, LpNorm):
            return
        p = checks.number("lp_exponent", norm.norm.lp_exponent, at_least=1, infinite=True)
    for v in tried:
        largest = np.abs(v).max()
        sides = norm(v), float(largest * np.linalg.norm(v / largest, p))
        statement = "a norm with this attribute is the unweighted ℓp norm"
        norm.trial.require(close(*sides), "lp_exponent", statement, p=p, v=v, sides=sides)


def _check_rowwise(norm: _Tried, tried: list[Floats]) -> None:
    if isinstance(norm.norm, RowwiseNorm):
        lengths = norm.trial.ask("rowwise", norm.norm.rowwise, np.array(tried))
        same = np.shape(lengths) == (len(tried),) and all(map(close, lengths, map(norm, tried)))
        norm.trial.require(same, "rowwise", "it gives the norm of each row", table=tried)
