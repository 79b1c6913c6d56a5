"""The example package's norm and set, against the kit and against a boosted model."""

import runpy
import sys
import types
from pathlib import Path

import numpy as np
import pytest

from strategic_core import Cost, RowwiseNorm, UnionOfBoxes, default_registry, respond
from strategic_core.testing import check_model_reader, check_norm, check_uncertainty_set

PACKAGE = Path(__file__).parents[2] / "docs" / "examples" / "strategic-groups"


@pytest.fixture(scope="module")
def example():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(PACKAGE)
        patch.setattr(sys, "dont_write_bytecode", True)
        return types.SimpleNamespace(**runpy.run_path(str(PACKAGE / "audit_boosted.py")))


def test_the_optional_abilities_conform(example):
    costs, norm, members = example.costs, example.costs.norm, example.costs.uncertainty_set
    assert isinstance(norm, RowwiseNorm)
    assert isinstance(members, UnionOfBoxes)
    assert costs.is_diagonal
    check_norm(norm)
    check_uncertainty_set(members, norm=norm)
    check_model_reader(default_registry().model_readers["trees"], example.model, example.X, costs)


def test_the_audit_is_of_the_set_itself(example):
    model, X, y, report = example.model, example.X[500:], example.y[500:], example.report

    def error(cost):
        return np.mean(model.predict(respond(model, X, cost)) != y)

    assert "trees" in report.reading
    assert error(report.worst_cost) == pytest.approx(report.worst_error)
    opened = np.array(example.groups)[~np.isclose(report.worst_cost.reaches, 0.2)]
    assert len(set(opened)) <= 1
    for matrix in example.costs.uncertainty_set.net(5, 9):
        assert error(Cost(matrix, norm=example.costs.norm)) <= report.worst_error_ceiling + 1e-9
    assert report.worst_error_ceiling <= report.worst_error + 0.005
