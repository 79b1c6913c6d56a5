"""For each verb that trains: its figures against the brute force on the model that it gives."""

import contextlib

import numpy as np
import pytest
from grid.axes import COLUMNS, Subject, encoder
from grid.brute_force import OverSet, corners, played
from grid.verbs import EPS, near
from sklearn.preprocessing import StandardScaler

from strategic_core import StrategicWarning, fit
from strategic_plugins.sklearn import StrategicClassifier, StrategicScorecard

REGULARIZATION = 0.05
# Enough for a fair model, of which the objective must be right wherever the solver stops.
OPTIONS = {"regularization": REGULARIZATION, "tolerance": 1e-2}


def takes_the_box(cell):
    return cell.allowed.stated is not None and not cell.members.is_box


def saying_so(takes_box):
    warns = pytest.warns(StrategicWarning, match="trained on the box around")
    return warns if takes_box else contextlib.nullcontext()


def check_objective(cell, model, solution):
    moves = played(Subject(model, linear=True), cell.X, cell.allowed)
    ends = corners(cell.box_around if takes_the_box(cell) else cell.members)
    best = moves.best(cell.measure, ends)
    gains = best - model.decision_function(cell.X)
    risks = np.maximum(1 - (2 * cell.y - 1) * best, 0) + REGULARIZATION * gains
    assert solution.objective == near(risks.mean(axis=1).max())
    assert solution.objective < 1  # That of any constant, as the classes are equal.
    return moves


def check_score(cell, estimator, moves):
    found, at_most = OverSet(moves, cell.measure, cell.members, cell.y).worst_error()
    if not cell.members.lists_boxes:
        tips = moves.best(cell.measure, corners(cell.members))
        found = ((tips >= 0) != cell.y).mean(axis=1).max()
    assert found - EPS <= 1 - estimator.score(cell.X, cell.y) <= at_most + EPS
    assert found < 0.5


def check_fit(cell):
    with saying_so(takes_the_box(cell)):
        solution = fit(cell.X, cell.y, cell.costs(), **OPTIONS)
    check_objective(cell, solution.classifier, solution)


def check_classifier(cell, preprocessor=None):
    estimator = StrategicClassifier(cell.costs(), preprocessor=preprocessor, **OPTIONS)
    with saying_so(takes_the_box(cell)):
        estimator.fit(cell.X, cell.y)
    check_score(cell, estimator, check_objective(cell, estimator, estimator.solution_))


def check_preprocessed(cell):
    text = cell.allowed.text
    check_classifier(cell, encoder(text) if text else StandardScaler())


def check_scorecard(cell):
    estimator = StrategicScorecard(cell.costs(), n_bins=4, shrinkage=0.3).fit(cell.X, cell.y)
    edges = [estimator.bin_edges().get(name, []) for name in COLUMNS[1:]]
    check_score(cell, estimator, played(Subject(estimator, edges=edges), cell.X, cell.allowed))


TRAINING = {
    "fit": check_fit,
    "classifier": check_classifier,
    "preprocessed": check_preprocessed,
    "train scorecard": check_scorecard,
}
