"""Transforms from distance to cost."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import Floats, InputError, InputTypeError, checks


def _scale(value: float) -> float:
    return checks.number("scale", value, above=0)


def _exponent(value: float) -> float:
    return checks.number("exponent", value, above=0)


def _utility(value: float) -> float:
    return checks.number("utility", value, at_least=0)


class _Formula:
    """A transform whose one formula serves a number and an array."""

    __slots__ = ()

    def elementwise(self, distances: Floats, /) -> Floats:
        raise NotImplementedError

    def __call__(self, r: float, /) -> float:
        """The cost of a move.

        Parameters
        ----------
        r
            Its distance.
        """
        with np.errstate(over="ignore"):
            return float(self.elementwise(np.asarray(r, dtype=np.float64)))


@attrs.frozen
class Linear(_Formula):
    """φ(r) = scale · r.

    Parameters
    ----------
    scale
        The cost of a distance of one.
    """

    scale: float = attrs.field(default=1.0, converter=_scale, kw_only=True)

    def elementwise(self, distances: Floats, /) -> Floats:
        return self.scale * distances

    def reach(self, utility: float, /) -> float:
        """The longest distance that is worth going.

        Parameters
        ----------
        utility
            The most that it may cost.
        """
        return _utility(utility) / self.scale


@attrs.frozen
class Power(_Formula):
    """φ(r) = scale · r^exponent.

    Parameters
    ----------
    exponent
        Above zero. Past one, each further step costs more than the last.
    scale
        The cost of a distance of one.
    """

    exponent: float = attrs.field(default=2.0, converter=_exponent)
    scale: float = attrs.field(default=1.0, converter=_scale, kw_only=True)

    def elementwise(self, distances: Floats, /) -> Floats:
        return self.scale * distances**self.exponent

    def reach(self, utility: float, /) -> float:
        """The longest distance that is worth going.

        Parameters
        ----------
        utility
            The most that it may cost.
        """
        with np.errstate(over="ignore"):
            return float(np.power(_utility(utility) / self.scale, 1 / self.exponent))


@attrs.frozen
class Log1p(_Formula):
    """φ(r) = scale · ln(1 + r).

    Parameters
    ----------
    scale
        The factor, above zero.
    """

    scale: float = attrs.field(default=1.0, converter=_scale, kw_only=True)

    def elementwise(self, distances: Floats, /) -> Floats:
        return self.scale * np.log1p(distances)

    def reach(self, utility: float, /) -> float:
        """The longest distance that is worth going.

        Parameters
        ----------
        utility
            The most that it may cost.
        """
        with np.errstate(over="ignore"):
            return float(np.expm1(_utility(utility) / self.scale))


@attrs.frozen
class FunctionTransform:
    """Any non-decreasing function of distance; steps and flat stretches are fine.

    Its reach is found by bisection, to the last bit. It holds code, so it cannot be saved.

    Parameters
    ----------
    function
        From a distance to its cost.
    """

    function: Callable[[float], float] = attrs.field()
    _reaches: dict[float, float] = attrs.field(init=False, factory=dict, eq=False, repr=False)

    @function.validator
    def _is_callable(self, _attribute: object, value: object) -> None:
        if not callable(value):
            raise InputTypeError(f"function must be callable, not {value!r:.60}.")

    def __call__(self, r: float, /) -> float:
        """The cost of a move.

        Parameters
        ----------
        r
            Its distance.
        """
        try:
            with np.errstate(over="ignore"):
                value = self.function(r)
        except OverflowError:
            return math.inf
        return checks.number(
            f"FunctionTransform's value at {r:g}", value, at_least=0, infinite=True
        )

    def reach(self, utility: float, /) -> float:
        """The longest distance that is worth going.

        Parameters
        ----------
        utility
            The most that it may cost.
        """
        utility = _utility(utility)
        # Solvers ask for the same one or two utilities at every step.
        if (reach := self._reaches.get(utility)) is None:
            reach = self._search(utility)
            if len(self._reaches) < 16:
                self._reaches[utility] = reach
        return reach

    def _search(self, utility: float) -> float:
        near, far, last = 0.0, 1.0, self(0.0)
        if last > utility:
            return 0.0
        while (cost := self(far)) <= utility:
            if cost < last * (1 - 1e-12):
                raise InputError(
                    f"FunctionTransform needs a non-decreasing function, but this one falls from "
                    f"{last:g} at {near:g} to {cost:g} at {far:g}."
                )
            if far > sys.float_info.max / 4:
                return math.inf
            near, far, last = far, 2 * far, cost
        # A root finder could land anywhere on a flat stretch; the reach is its far end.
        while near < (middle := (near + far) / 2) < far:
            near, far = (middle, far) if self(middle) <= utility else (near, middle)
        return near
