"""However its outcome is coded, a statsmodels model has the error that it had in training."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from strategic_core import CostModel, audit
from strategic_plugins import BoxSet

_rng = np.random.default_rng(0)
X = pd.DataFrame(_rng.normal(size=(200, 2)), columns=["a", "b"])
GOOD = 2 * X.a + X.b + _rng.normal(size=200) > 0.4
COSTS = CostModel(BoxSet.from_reach({"a": (0.1, 0.3)}, columns=X.columns, default=0))
BINOMIAL = sm.families.Binomial()
PLAIN = sm.GLM(1 * GOOD, sm.add_constant(X), family=BINOMIAL).fit()
RIGHT = audit(PLAIN, X, GOOD, COSTS)
# As (rejected, accepted).
LABELS = [(False, True), (True, False), (0, 1), (1, 0), (-1, 1), (2, 1), (0.0, 1.0), ("0", "1")]
LABELS += [("bad", "good"), ("refused", "approved"), ("y[0]", "y[1]")]


def coded(labels):
    return GOOD.map(dict(zip((False, True), labels, strict=True)))


def assert_right(results, y, wanted):
    report = audit(results, X, y, COSTS, pos_label=wanted)
    wrong = (results.fittedvalues > 0.5) != (results.model.endog > 0.5)
    assert report.clean_error == pytest.approx(wrong.mean())
    assert report.outcomes.false_acceptance_rate == RIGHT.outcomes.false_acceptance_rate
    assert report.worst_error == RIGHT.worst_error


@pytest.mark.parametrize("labels", LABELS, ids=str)
def test_any_coding_of_a_formulas_outcome(labels):
    y = coded(labels)
    outcomes = [("y", pd.Categorical(y, order)) for order in (labels, labels[::-1])]
    outcomes += [("C(y)", y), (f"C( Q('y'),levels={list(labels[::-1])!r})", y)]
    if labels not in [(-1, 1), (2, 1)]:  # As numbers, these are no binomial outcome.
        outcomes.append(("y", y))
    # Each coding meets two of these ways in turn, since a fit by formula is slow.
    for left, outcome in (outcomes * 4)[LABELS.index(labels) + 1 :: 3][:2]:
        results = smf.glm(f"{left} ~ a + b", X.assign(y=outcome), family=BINOMIAL).fit()
        assert_right(results, y, labels[1])


def test_an_expression_as_the_outcome():
    frame = X.assign(grade=coded(("C", "A")))
    assert_right(smf.glm('I(grade=="A") ~ a + b', frame, family=BINOMIAL).fit(), GOOD, None)


def test_two_columns_are_successes_and_failures_unless_they_are_named_by_level():
    counts = pd.DataFrame({"yes": 1 * GOOD, "no": 1 - GOOD})
    assert_right(smf.glm("yes + no ~ a + b", X.join(counts), family=BINOMIAL).fit(), GOOD, None)
    dummies = [pd.get_dummies(y, dtype=float) for y in (GOOD, 1 * GOOD)]
    for outcome in (counts, counts.to_numpy(), pd.DataFrame(counts.to_numpy()), *dummies):
        assert_right(sm.GLM(outcome, sm.add_constant(X), family=BINOMIAL).fit(), GOOD, None)
