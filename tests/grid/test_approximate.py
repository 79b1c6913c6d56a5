"""`Approximate` in every verb: all that it finds is true, and it finds most of what there is."""

import itertools

import numpy as np
import pytest
from grid.axes import NORMS, RULES, SETS
from grid.brute_force import contains
from grid.cell import Cell, reach_of
from grid.verbs import EPS, accepts, enclosing_scores, lengths_of, some_member

from strategic_core import StrategicWarning, audit, respond
from strategic_plugins import Approximate, advise, cutoffs, harden

READERS = itertools.cycle(["black box", "trees", "logistic"])
SET_NAMES = itertools.cycle(SETS)
CELLS = [Cell("", next(READERS), norm, next(SET_NAMES), rules) for norm in NORMS for rules in RULES]
# The brute force needs steps for a curved score.
CELLS = [
    c.but(reader="trees") if c.reader == "black box" and not all(c.allowed.steps) else c
    for c in CELLS
]


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_moves_are_allowed_and_accepted_and_few_are_missed(cell):
    reach = reach_of(cost := some_member(cell))
    least = cell.moves.distances(cell.measure, reach)
    after = respond(Approximate(cell.model), cell.X, cost)
    lengths, accepted = lengths_of(cell, after, reach), accepts(cell, after)
    assert (lengths <= 1 + EPS).all()
    assert not lengths[~accepted | (least == 0)].any()
    assert (lengths[accepted] >= least[accepted] - 1e-5).all()
    assert np.sum((least <= 1) & ~accepted) <= 1
    advice = advise(Approximate(cell.model), cell.X, cost)
    assert advice.advised.tolist() == np.flatnonzero(lengths).tolist()


@pytest.mark.parametrize("cell", CELLS[::5], ids=str)
def test_audits_and_cutoffs_come_near_the_brute_force(cell):
    model, data = Approximate(cell.model), (cell.X, cell.y, cell.costs())
    report = audit(model, *data, max_splits=20)
    assert not report.proven
    assert "search better can do more" in str(report)
    assert contains(cell.members, reach_of(report.worst_cost))
    assert report.worst_error == pytest.approx(cell.over_set.worst_error(0)[0], abs=0.07)

    table = cutoffs(model, *data, at=3, max_splits=0)
    assert not table.proven
    most = np.array([np.mean(enclosing_scores(cell)[1] >= each) for each in table.cutoff])
    if not (cell.subject.linear and cell.allowed.stated is None):  # Which needs no enclosing box.
        assert (table.acceptance_rate_high <= most + EPS).all()
    assert (table.acceptance_rate_high >= most - 0.07).all()

    with pytest.warns(StrategicWarning, match="search better"):
        hardened = harden(model, *data)
    assert "climb" in audit(hardened, *data, max_splits=0).reading
    assert cell.over_set.worst_error(hardened.cutoff)[0] <= cell.over_set.worst_error(0)[1] + 0.04
