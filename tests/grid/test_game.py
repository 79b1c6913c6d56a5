"""`Game.widened`, `at_cutoff` and `enclosure`, with each of the built-in readers."""

import numpy as np
import pytest
from grid.brute_force import corners
from grid.cell import Cell, reach_of
from grid.verbs import enclosing_scores

from strategic_core import Game, IncompatibleError, InputError

CELLS = [
    Cell("", "own", "plugin", "budget 1", "free"),
    Cell("", "logistic", "rowwise", "plain", "one way"),
    Cell("", "additive", "plugin", "budget 2", "steps"),
    Cell("", "scorecard", "rowwise", "plain", "free"),
    Cell("", "trees", "plugin", "budget 1", "mixed"),
    Cell("", "black box", "rowwise", "ray", "steps"),
]
pytestmark = pytest.mark.parametrize("cell", CELLS, ids=str)


def game_of(cell):
    game = Game.from_data(cell.model, cell.X, cell.y, cell.costs())
    assert cell.subject.read_as in game.reading.description
    return game


def accepted(game):
    return np.array([verdict.accepted for verdict in game.verdicts(*game.enclosure)])


def test_the_enclosure_holds_every_member(cell):
    game = game_of(cell)
    assert (accepted(game) == (np.array(enclosing_scores(cell)) >= 0)).all()
    (dear, cheap), inside = accepted(game), cell.over_set.best >= 0
    assert (dear <= inside).all()
    assert (inside <= cheap).all()
    if cell.reader != "own":
        assert np.allclose([reach_of(each) for each in game.enclosure], corners(cell.box_around))
        with pytest.raises(IncompatibleError, match=r"Game\.enclosure"):
            _ = game.corners


@pytest.mark.parametrize("factor", [0.6, 2.2])
def test_widened(cell, factor):
    game = game_of(cell)
    before, reaches = accepted(game), np.array([reach_of(each) for each in game.enclosure])
    right = cell.moves.best(cell.measure, factor * reaches) >= 0
    assert (right != before).any()
    assert (accepted(game.widened(factor)) == right).all()
    assert (accepted(game.widened(factor, cost=game.enclosure[0])) == right[0]).all()
    assert (accepted(game) == before).all()
    with pytest.raises(InputError, match="factor"):
        game.widened(0)


def test_at_cutoff(cell):
    game, scores = game_of(cell), np.asarray(cell.model.decision_function(cell.X))
    reaches = np.array([reach_of(each) for each in game.enclosure])
    for cutoff in np.quantile(scores, [0.3, 0.9]) - 0.0123:
        game = game.at_cutoff(cutoff)  # The second replaces the first, and does not add to it.
        assert (game.accepted == (scores >= cutoff)).all()
        assert (accepted(game) == (np.array(enclosing_scores(cell)) >= cutoff)).all()
    wider = cell.moves.best(cell.measure, 1.5 * reaches) >= cutoff
    assert (accepted(game.widened(1.5)) == wider).all()
