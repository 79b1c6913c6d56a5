"""Turning an iterate's multipliers into a dual point that the certificate accepts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._solvers.auto import certificate
from strategic_plugins._solvers.auto.certificate import Dual
from strategic_plugins._solvers.auto.conditioning import ALLOWANCE
from strategic_plugins._solvers.auto.cone import times
from strategic_plugins._solvers.auto.linear import System
from strategic_plugins._solvers.auto.objective import Point
from strategic_plugins._solvers.auto.program import Program

# Of each repair: the share of a column's terms that it may leave to rounding.
_LEEWAYS = ALLOWANCE * np.array([1, 1, 1, 1e2, 1e2, 1e4, 1e4, 1e4])
_VANISHED = 1e-3
_SMALL_CHARGE = 1e-10


def lower_bound(table: Sequence[Block], program: Program, dual: Dual, point: Point) -> float | None:
    """Zero if the multipliers cannot be made feasible, and None if a code rules out a proof."""
    design, cone = program.design, program.cone
    tangents = dual.inequalities[len(cone.cheapest) + len(cone.dearest) :][: len(cone.tangents)]
    residual = program.adjoint(dual.hinges)[: program.at_width]
    residual[:-1] -= times(program.forms.T, dual.slopes - tangents @ cone.tangents)
    residual -= design.gradient(np.append(dual.ridge_slopes, 0))
    bound, sizes = 0.0, None
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
            for leeway in _LEEWAYS:
                dual = _projected(program, dual, residual, sizes)
                verdict = certificate.check(table, program.objective, cone, dual)
                if verdict.hidden == np.inf:
                    return bound or None
                before, bound = bound, max(bound, verdict.bound(point))
                if verdict.balanced and (before or verdict.value - bound < _SMALL_CHARGE):
                    break
                residual, sizes = design.gradient(verdict.residual), leeway * verdict.sizes
    except (FloatingPointError, np.linalg.LinAlgError):
        pass
    return bound


def _projected(program: Program, dual: Dual, residual: Floats, sizes: Floats | None) -> Dual:
    """Each multiplier gives way in proportion to its distance from its limits.

    A weight that has a price of its own needs no help from the rows: its slope takes all.
    """
    design, cone, forms = program.design, program.cone, program.forms
    rises, falls = np.isinf(cone.upper), np.isinf(cone.lower)
    tight: Any = np.ones(len(design.scale), bool)
    if forms.ndim == 1:
        tight = rises | falls
        tight[design.cheap] = True
    chosen = np.flatnonzero(tight)
    price = program.objective.regularization + dual.inequalities.sum()
    slack = (
        np.where(rises | falls, dual.slopes * (rises != falls), np.abs(dual.slopes) + price) ** 2
    )
    play = np.minimum(dual.hinges, dual.shares[:, None] - dual.hinges)

    # In a combination of columns that is only rounding, each takes its share of the residual.
    rows = np.zeros((0, len(chosen) + 3))
    if sizes is not None and design.mix is not None:
        units = np.zeros((len(sizes), len(design.mixed)))
        units[design.mixed, np.arange(len(design.mixed))] = sizes[design.mixed]
        rows = np.zeros((len(design.mixed), len(chosen) + 3))
        rows[:, :-2] = design.gradient(units)[np.append(tight, True)].T
    columns = design.columns.only(chosen)
    own = chosen if forms.ndim == 1 else slice(None)
    right = np.concatenate([residual[chosen], residual[-1:], [0, 0]])
    system = System(
        columns=columns,
        weights=play.sum(axis=0) * design.weight,
        dear=np.zeros(len(design.y)),
        forms=forms[own],
        stiffness=slack[own],
        tilt=np.zeros(len(slack[own])),
        rows=rows,
        diagonal=np.append(np.full(len(chosen) + 1, 1e-60), [1, 1]),
    )
    ridge = program.ridge
    move = system.plus_squares(ridge[chosen] if ridge.ndim == 1 else ridge[:, chosen]).solver()(
        right
    )

    hinges = dual.hinges - play * design.y * columns.scores(move[:-2])
    # A column of one class only is balanced by nothing less than exact zeros.
    hinges = np.where(hinges < _VANISHED * dual.hinges, 0, np.minimum(hinges, dual.shares[:, None]))
    slopes = dual.slopes.copy()
    slopes[own] += slack[own] * times(forms[own], move[:-3])
    least = _VANISHED * np.abs(dual.slopes)
    slopes[(rises & (slopes > -least)) | (falls & (slopes < least))] = 0
    whole_move = np.zeros(program.at_width)
    whole_move[np.append(tight, True)] = move[:-2]
    by_ridge = program.objective.ridge * design.point(whole_move).coef
    if not tight.all() or by_ridge.any():
        left = residual + program.adjoint(hinges - dual.hinges)[: program.at_width]
        left = left[:-1] + left[-1] * design.center / design.scale
        left -= times(forms.T, slopes - dual.slopes) + by_ridge / design.scale
        left[design.cheap] = 0
        if forms.ndim == 1:
            slopes[~tight] += left[~tight] / forms[~tight]
        # So does a ridge with what an inexact solve has left, where that costs next to nothing.
        left *= tight * design.scale
        by_ridge += left * (np.abs(left) < np.sqrt(_SMALL_CHARGE * program.objective.ridge))
    ridge_slopes = dual.ridge_slopes + by_ridge
    return attrs.evolve(dual, hinges=hinges, slopes=slopes, ridge_slopes=ridge_slopes)
