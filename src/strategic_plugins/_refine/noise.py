"""Weights that are a solver's noise. However small, they decide between rows that are tied."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Floats, LinearClassifier, Problem
from strategic_plugins._refine.tails import View

# A share of the usual size of a score.
_NOISE = 1e-3


def without_noise(problem: Problem, views: list[View], model: LinearClassifier) -> LinearClassifier:
    """`model` itself, unless its negligible weights break ties or make most of its shift."""
    coef, raw, usual = model.coef, views[0].moments, views[-1].moments
    size = max(np.abs(usual.spread * coef).max(), abs(model.intercept + usual.mean @ coef))
    noise = (coef != 0) & (raw.spread > 0) & (np.abs(raw.spread * coef) < _NOISE * size)
    if not noise.any():
        return model
    kept = np.where(noise, 0.0, coef)
    shifts = [problem.costs.without_actions().shift_interval(each)[1] for each in (coef, kept)]
    if 2 * shifts[1] >= shifts[0] and _n_scores(problem, kept) >= _n_scores(problem, coef):
        return model
    intercept = model.intercept + float(usual.mean @ (coef - kept))
    return attrs.evolve(model, coef=kept, intercept=intercept)


def _n_scores(problem: Problem, coef: Floats) -> int:
    scores, _, weight = problem.scores(LinearClassifier(coef, 0.0))
    return len(np.unique(scores[weight > 0]))
