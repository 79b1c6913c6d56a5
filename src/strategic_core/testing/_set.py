"""The laws of an uncertainty set."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._errors import IncompatibleError, InputTypeError
from strategic_core._game.matrix import CostMatrix
from strategic_core._protocols import FixedExtremes, Norm, UncertaintySet, UnionOfBoxes
from strategic_core._registry.resolving import resolve
from strategic_core._types import Floats
from strategic_core.testing._laws import (
    ConformanceError,
    Trial,
    at_most,
    close,
    dimensions,
    generator,
    vectors,
)

_WEIGHTS = 12
_NET_SIZE = 32


def check_uncertainty_set(
    uncertainty_set: UncertaintySet,
    *,
    norm: Norm | str = "l2",
    n_features: int | None = None,
    contains: Callable[[CostMatrix], bool] | None = None,
    rng: int | np.random.Generator = 0,
) -> None:
    """Check a set's extremes, `member`, net, `fixed_extremes` and `boxes` against each other.

    Parameters
    ----------
    uncertainty_set : UncertaintySet
        The set to check.
    norm : Norm or str, default "l2"
        The norm under which its extremes are asked for.
    n_features : int, optional
        The dimension, for a component of one fixed dimension that has no such attribute.
    contains : callable, optional
        Whether a CostMatrix is in the set, which only its author knows. Every member that the set
        returns is then tested too.
    rng : int or numpy.random.Generator, default 0
        The seed of the cases.

    Raises
    ------
    ConformanceError
        With the first law that is broken, and a counterexample.
    InputError
        If another argument is wrong, or the component is a class or a name.
    """
    trial = Trial.of(uncertainty_set, "extremes", "member", "net")
    if contains is not None and not callable(contains):
        raise InputTypeError(f"contains must be a function of a CostMatrix, not {contains!r:.60}.")
    norm, rng = resolve("norm", norm, kind="norms"), generator(rng)
    with trial.answering("columns"):
        count = getattr(uncertainty_set, "n_features", None)
        columns = checks.names("columns", getattr(uncertainty_set, "columns", None), count=count)
    if n_features is None and columns is not None:
        n_features = len(columns)
    for size in dimensions(n_features, uncertainty_set, norm):
        tried = _TriedSet(uncertainty_set, norm, size, trial.at(norm=norm))
        weights = [*vectors(size, _WEIGHTS, rng), np.zeros(size)]
        extremes = [tried.extremes(coef) for coef in weights]
        spans = [tried.span(coef, pair) for coef, pair in zip(weights, extremes, strict=True)]
        net = tried.net()
        seen = [*net, *(matrix for pair in extremes for matrix in pair)]
        for coef, span in zip(weights, spans, strict=True):
            seen += _check_member(tried, coef, span, rng)
        seen += _check_diagonal(tried, seen)
        for coef, span in zip(weights, spans, strict=True):
            _check_bounds(tried, coef, span, seen)
            _check_fixed_extremes(tried, coef, span)
        _check_net(tried, weights, spans, net)
        if contains is not None:
            statement = "every matrix that the set returns belongs to it"
            for matrix in seen:
                trial.require(contains(matrix), "membership", statement, matrix=matrix)


@attrs.frozen
class _TriedSet:
    """A set whose every answer is checked for form."""

    of: UncertaintySet
    norm: Norm
    size: int
    trial: Trial

    def extremes(self, coef: Floats) -> Sequence[CostMatrix]:
        try:
            pair = self.trial.at(coef=coef).ask(
                "extremes", lambda coef: self.of.extremes(coef, self.norm), coef
            )
        except ConformanceError as error:
            if isinstance(error.__cause__, IncompatibleError):
                raise error.__cause__ from None  # A set may refuse a norm; that breaks no law.
            raise
        return self.matrices("extremes", pair, 2)

    def member(self, coef: Floats, dual_norm: float) -> CostMatrix:
        matrix = self.trial.at(coef=coef, asked=dual_norm).ask(
            "member", lambda coef: self.of.member(coef, self.norm, dual_norm), coef
        )
        return self.matrices("member", [matrix], 1)[0]

    def net(self) -> Sequence[CostMatrix]:
        with self.trial.at(n_features=self.size, size=_NET_SIZE).answering("net"):
            return self.matrices("net", self.of.net(self.size, _NET_SIZE), None)

    def matrices(self, call: str, answer: object, count: int | None) -> Sequence[CostMatrix]:
        if (
            isinstance(answer, Sequence)
            and (len(answer) == count if count else len(answer) > 0)
            and all(isinstance(m, CostMatrix) and len(m.eigenvalues) == self.size for m in answer)
        ):
            return answer
        statement = f"{call} gives {count or 'one or more'} CostMatrix of dimension {self.size}"
        raise self.trial.broke("valid answers", statement, answer=answer)

    def dual_norms(self, coef: Floats, matrices: Sequence[CostMatrix]) -> list[float]:
        return [matrix.dual_norm(coef, self.norm) for matrix in matrices]

    def span(self, coef: Floats, extremes: Sequence[CostMatrix]) -> tuple[float, float]:
        low, high = self.dual_norms(coef, extremes)
        statement = "the dearest member, with the lesser dual norm, comes first"
        self.trial.require(
            at_most(low, high), "order of the extremes", statement, coef=coef, extremes=(low, high)
        )
        return low, high


def _check_member(
    tried: _TriedSet, coef: Floats, span: tuple[float, float], rng: np.random.Generator
) -> list[CostMatrix]:
    low, high = span
    members = []
    for law, statement, targets in (
        (
            "member attains the dual norm",
            "between the extremes, member gives coef the dual norm that is asked for",
            (low, high, low + (high - low) * rng.uniform(0.01, 0.99)),
        ),
        (
            "member stops at the extremes",
            "outside the extremes, member gives the nearer one",
            (low / 2, 2 * high + 1),
        ),
    ):
        for asked in targets:
            members.append(tried.member(coef, asked))
            got = members[-1].dual_norm(coef, tried.norm)
            holds = close(got, min(max(asked, low), high))
            tried.trial.require(
                holds, law, statement, coef=coef, extremes=span, asked=asked, got=got
            )
    return members


def _check_bounds(
    tried: _TriedSet, coef: Floats, span: tuple[float, float], seen: Sequence[CostMatrix]
) -> None:
    trial = tried.trial.at(coef=coef, extremes=span)
    for matrix, got in zip(seen, tried.dual_norms(coef, seen), strict=True):
        holds = at_most(span[0], got) and at_most(got, span[1])
        statement = "under every member, the dual norm of coef lies between the extremes"
        trial.require(holds, "extremes bound the set", statement, member=matrix, got=got)


def _check_fixed_extremes(tried: _TriedSet, coef: Floats, span: tuple[float, float]) -> None:
    if not isinstance(tried.of, FixedExtremes):
        return
    trial = tried.trial.at(coef=coef, extremes=span)
    with trial.answering("fixed_extremes"):
        pair = tried.of.fixed_extremes(tried.size, tried.norm)
    fixed = tried.dual_norms(coef, tried.matrices("fixed_extremes", pair, 2))
    statement = "the fixed extremes are the extremes for every coef"
    trial.require(all(map(close, fixed, span)), "fixed_extremes", statement, fixed=tuple(fixed))


def _check_diagonal(tried: _TriedSet, seen: list[CostMatrix]) -> list[CostMatrix]:
    """The laws of `is_diagonal` and `boxes`. It returns the corners of the boxes."""
    require, members = tried.trial.require, tried.of
    if not (getattr(members, "is_diagonal", False) or getattr(members, "is_box", False)):
        return []
    for matrix in seen:
        require(matrix.basis is None, "is_diagonal", "every member is diagonal", member=matrix)
    with tried.trial.answering("boxes"):
        boxes = list(members.boxes(tried.size)) if isinstance(members, UnionOfBoxes) else []
        for matrix in seen if boxes else ():
            inside = any(_in_box(matrix, *box) for box in boxes)
            require(inside, "boxes cover the set", "every member lies in a box", member=matrix)
    found = [corner for box in boxes for corner in tried.matrices("boxes", box[:2], 2)]
    for dear, cheap, axes in boxes:  # Another corner of each, dear along its first axis alone.
        first = np.equal(axes, axes[int(np.argmax(dear.eigenvalues > cheap.eigenvalues))])
        found.append(CostMatrix(np.where(first, dear.eigenvalues, cheap.eigenvalues)))
    return found


def _in_box(matrix: CostMatrix, dear: CostMatrix, cheap: CostMatrix, axes: Sequence[int]) -> bool:
    own, near, far = (each.eigenvalues**-0.5 for each in (matrix, dear, cheap))
    shares = np.divide(own - near, far - near, out=np.zeros(len(own)), where=far > near)
    # The widest feature of each axis tells the share of all.
    widest = [np.argmax((far - near) * np.equal(axes, axis)) for axis in axes]
    return np.allclose(own, near + shares[widest].clip(0, 1) * (far - near), rtol=1e-6, atol=0)


def _check_net(
    tried: _TriedSet,
    weights: list[Floats],
    spans: list[tuple[float, float]],
    net: Sequence[CostMatrix],
) -> None:
    statement = "a net has at most twice the members that are asked for"
    tried.trial.require(
        len(net) <= 2 * _NET_SIZE, "size of the net", statement, size=_NET_SIZE, got=len(net)
    )
    # No small net is near the extremes of every coef, so only one that never is counts as broken.
    shares = [
        (float(np.ptp(tried.dual_norms(coef, net))) / (high - low), coef)
        for coef, (low, high) in zip(weights, spans, strict=True)
        if not close(low, high)
    ]
    if shares:
        share, coef = max(shares, key=lambda pair: pair[0])
        statement = "for some coef, the net spans half of the way between the extremes"
        tried.trial.require(
            at_most(0.5, share), "spread of the net", statement, best_coef=coef, share=share
        )
