"""A plugin's norm and set go by position, and the data has its columns in another order."""

import pickle

import numpy as np
import pytest
from grid.axes import COLUMNS
from grid.cell import Cell
from grid.third_party import NamedStar, Paired, PairedByRow
from grid.training import TRAINING
from grid.verbs import WITH_A_MODEL, check_price_moves

from strategic_core import InputError, RearrangedNorm, RearrangedSet, audit, load, save
from strategic_core.testing import check_norm, check_uncertainty_set

OTHER = ("grade", "id", "debts", "region", "income")


@pytest.mark.parametrize(
    ("verb", "reader", "members", "rules"),
    [
        ("audit", "own", "named", "free"),
        ("audit", "trees", "plain", "steps"),
        ("respond", "logistic", "named", "steps"),
        ("advise", "scorecard", "named", "mixed"),
        ("cutoffs", "trees", "budget 1", "free"),
        ("harden", "own", "named", "free"),
    ],
)
def test_a_model_on_shuffled_columns_with_an_id(verb, reader, members, rules):
    WITH_A_MODEL[verb](Cell(verb, reader, "plugin", members, rules, order=OTHER))


@pytest.mark.parametrize("rules", ["free", "steps"])
def test_pricing_on_shuffled_columns_with_an_id(rules):
    check_price_moves(Cell("", None, "plugin", "named", rules, order=OTHER))


@pytest.mark.parametrize("rules", ["free", "one way"])
@pytest.mark.parametrize("verb", TRAINING)
def test_training_on_shuffled_columns(verb, rules):
    TRAINING[verb](Cell(verb, None, "rowwise", "named", rules, order=COLUMNS[::-1]))


@pytest.mark.parametrize("norm", [Paired(), PairedByRow()], ids=["by call", "by row"])
@pytest.mark.parametrize("positions", [(3, -1, 2, 0, 1), (0, 0, -1, 1, 1, 1, 2, 3), (2, 1)])
def test_a_rearranged_norm_passes_the_kit(norm, positions):
    check_norm(RearrangedNorm(norm, positions, 4), n_features=len(positions))


def test_a_rearranged_norm_shows_each_entry_in_its_own_place():
    norm = RearrangedNorm(Paired(), (3, -1, 2, 0, 1, 1), 4)
    assert norm(np.array([1.0, 0, -2, 3, 5, -7])) == Paired()(np.array([3.0, 7, 2, 1]))
    with pytest.raises(InputError, match="positions"):
        RearrangedNorm(Paired(), (0, 4), 4)


@pytest.mark.parametrize("members", ["named", "budget 2", "ray", "box"])
def test_a_rearranged_set_passes_the_kit(members):
    stated = Cell("", None, "plugin", members, "free").members.stated
    norm = RearrangedNorm(Paired(), (3, -1, 2, 0, 1), 4) if members != "box" else "l2"
    check_uncertainty_set(RearrangedSet(stated, COLUMNS, OTHER), norm=norm)


@pytest.mark.parametrize("rules", ["free", "one way"])
@pytest.mark.parametrize("way", ["save", "pickle"])
def test_rearranged_costs_come_back(way, rules, register, tmp_path):
    register("norms", paired=Paired)
    register("uncertainty_sets", star=NamedStar)
    cell = Cell("", "own", "plugin", "named", rules, order=OTHER)
    costs = cell.costs().reindex(OTHER)
    assert isinstance(costs.norm, RearrangedNorm)
    assert isinstance(costs.uncertainty_set, RearrangedSet)
    report = audit(cell.model, cell.X, cell.y, costs, max_splits=0)
    for given in (costs, report.worst_cost):
        if way == "save":
            save(given, tmp_path / "costs.json")
        back = load(tmp_path / "costs.json") if way == "save" else pickle.loads(pickle.dumps(given))
        again = audit(cell.model, cell.X, cell.y, back, max_splits=0)
        assert again.worst_error == report.worst_error
        assert again.outcomes.burden_with_recourse == report.outcomes.burden_with_recourse
