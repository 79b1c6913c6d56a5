"""Stating and guessing rules, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import scipy

from strategic_core import (
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    Problem,
    SolverResult,
    Status,
    audit,
    fit,
    respond,
)
from strategic_plugins import (
    SMDA,
    BoxSet,
    FeatureRules,
    MaxLossCost,
    ScaledMatrixSet,
    theory,
)

NAMES = ["debt", "cards", "rents", "owns"]
X = pd.DataFrame([[1.5, 2, 1, 0], [0, 0, 0, 1], [3, 1, 1, 0], [2, 4, 0, 1]], columns=NAMES)
Y = [0, 1, 0, 1]
MODEL = LinearClassifier([-1, -1, 0, 1], 1, columns=NAMES)
RULES = FeatureRules(columns=NAMES, bounds=(0, None), integer=["cards"], one_hot=[NAMES[2:]])
COSTS = CostModel(BoxSet(0.25, 1), actions=RULES)
VERBS = {
    "fit": lambda X, costs: fit(X, Y, costs),
    "audit": lambda X, costs: audit(MODEL, X, Y, costs),
    "respond": lambda X, costs: respond(MODEL, X, costs.extremes(MODEL.coef)[1]),
}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"bounds": {"debt": (3, 1)}}, "'debt' are .3, 1."),
        ({"bounds": {"debt": (np.nan, 1)}}, "'debt'"),
        ({"bounds": {"debt": 3}}, "'debt' must be .lower, upper."),
        ({"bounds": {"dept": (0, 1)}}, "'dept'. Did you mean 'debt'"),
        ({"bounds": {"cards": (0.2, 0.8)}, "integer": ["cards"]}, "'cards' must be a whole"),
        ({"increase_only": ["debt"], "decrease_only": ["debt"]}, "'debt' is both"),
        ({"one_hot": [["rents", "owns"]], "thermometer": [["owns", "cards"]]}, "'owns' is in a"),
        ({"one_hot": [["rents", "owns"]], "bounds": {"owns": (2, 3)}}, "'owns' is in a group"),
        ({"one_hot": [["rents", "owns"]], "bounds": (1, 1)}, "'rents' .* allow no level"),
        ({"one_hot": [["rents"]]}, "2 to 1,000 columns, not .'rents'."),
        ({"one_hot": ["rents", "owns"]}, "list of columns, not 'rents'"),
        ({"integer": {"cards": False}}, "list of columns, not {'cards'"),
        ({"integer": np.array("cards")}, "list of columns"),
        ({"bounds": {"debt": (0, 1), 0: (0, 2)}}, "'debt' has bounds twice"),
        ({"integer": "cards"}, "list of columns, not 'cards'"),
    ],
)
def test_a_wrong_rule_names_its_column(given, cause):
    with pytest.raises(InputError, match=cause):
        FeatureRules(columns=NAMES, **given)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("cards", 0.5, "0.5 in the whole-number column 'cards', first at row 2"),
        ("owns", 1, "one-hot columns 'rents', 'owns', first at row 2"),
        ("rents", 0, "one-hot columns 'rents', 'owns', first at row 2"),
    ],
)
def test_an_impossible_row_names_its_column(column, value, cause, verb):
    wrong = X.astype(float)
    wrong.loc[2, column] = value
    with pytest.raises(InputError, match=cause):
        VERBS[verb](wrong, COSTS)


def test_a_thermometer_in_the_wrong_order_is_refused():
    rules = FeatureRules(n_features=2, thermometer=[[0, 1]])
    with pytest.raises(InputError, match="lowest threshold first"):
        respond(LinearClassifier([1, 1], -2), [[0, 1]], Cost([1, 1], actions=rules))


def test_thousands_of_whole_steps_are_searched():
    rules, coef = FeatureRules(n_features=2, integer=[0, 1]), np.array([1, 1.7])
    gain = Cost([5_000.0**-2] * 2, actions=rules).best_moves(np.zeros((1, 2)), coef).gains(coef)
    first = np.arange(5_001)
    assert gain == pytest.approx((first + 1.7 * np.sqrt(5_000**2 - first**2).astype(int)).max())


def test_a_knapsack_past_its_limits_names_a_column():
    """Under this norm all ways to spend the reach tie, so no bound prunes any."""
    rules, model = FeatureRules(n_features=4, integer=range(4)), LinearClassifier([1] * 4, -50_000)
    costs = CostModel(BoxSet(2_000.5**-2, 1), norm="l1", actions=rules)
    with pytest.raises(InputError, match=r"column \d.* 1,000 whole steps"):
        audit(model, np.zeros((4, 4)), Y, costs)
    costs = CostModel(BoxSet(900.5**-2, 1), norm="l1", actions=rules)
    with pytest.raises(InputError, match=r"column \d.* 100,000 combinations"):
        audit(model, np.zeros((4, 4)), Y, costs)


@pytest.mark.parametrize(
    "members",
    [
        ScaledMatrixSet(np.eye(4) + 0.5, 1, 4),
        BoxSet([1, 2, 3, 4], 9, basis=scipy.linalg.hadamard(4) / 2),
    ],
)
def test_only_diagonal_costs_take_rules(members):
    with pytest.raises(IncompatibleError, match=f"FeatureRules.*{type(members).__name__}"):
        CostModel(members, actions=RULES)


def test_a_full_matrix_and_a_common_shift_are_refused():
    with pytest.raises(IncompatibleError, match="diagonal"):
        Cost(np.eye(4) + 0.5, actions=RULES)
    cost = COSTS.extremes(MODEL.coef)[1]
    for ask in (cost.shift, cost.shift_gradient, COSTS.shift_interval):
        with pytest.raises(IncompatibleError, match="each person has their own"):
            ask(MODEL.coef)


def test_components_from_before_rules_are_refused_by_name():
    class Old:
        def solve(self, problem, monitor):
            return SolverResult(MODEL, Status.OPTIMAL, lower_bound=0)

        def maximize(self, problem, classifier):
            return problem.worst_case(classifier)

    for solver in (Old(), SMDA()):
        with pytest.raises(IncompatibleError, match=type(solver).__name__):
            fit(X, Y, COSTS, solver=solver)
    for inner in (Old(), MaxLossCost()):
        with pytest.raises(IncompatibleError, match=type(inner).__name__):
            Problem.from_data(X, Y, COSTS).worst_case(MODEL, inner=inner)
    with pytest.raises(IncompatibleError):
        MaxLossCost().maximize(Problem.from_data(X, Y, COSTS), MODEL)


def test_the_papers_results_are_refused():
    cost, problem = COSTS.extremes(MODEL.coef)[1], Problem.from_data(X, Y, COSTS)
    for ask in (
        lambda: theory.paper_constants(problem, MODEL),
        lambda: theory.solver_constants(problem, MODEL),
        lambda: theory.goodhart_shift(MODEL, cost),
        lambda: theory.l2_convexity_threshold(0.5, cost),
        lambda: theory.hard_distribution(cost, cost),
        lambda: theory.gaussian_excess_risk(np.ones(4), 1, true=cost, assumed=cost),
    ):
        with pytest.raises(IncompatibleError, match="FeatureRules"):
            ask()


def test_from_data_guesses_only_what_is_safe():
    table = pd.DataFrame(
        {
            "flag": [True, False, True],
            "count": [0, 3, None],
            "amount": [0, 250, 9_000],
            "share": [0, 0.5, 1],
            "balance": [-3, 0, 2],
            "city": ["1", "2", "3"],
        }
    )
    rules = FeatureRules.from_data(table, increase_only=["count"], bounds={"share": (0, 1)})
    assert rules == FeatureRules(
        columns=table.columns,
        bounds={"flag": (0, 1), "count": (0, None), "amount": (0, None), "share": (0, 1)},
        integer=["flag", "count"],
        increase_only=["count"],
    )
    assert rules == FeatureRules(**rules.parameters())
    lines = [line.split() for line in str(rules).splitlines()]
    assert ["count", "0", "-", "up", "only", "whole", "numbers"] in lines
    assert ["balance", "-", "-", "either", "any"] in lines


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("table", [scipy.sparse.csr_array, np.matrix, np.ndarray.tolist])
def test_every_kind_of_table_gives_the_same_guess(table):
    assert FeatureRules.from_data(table(X.to_numpy())) == FeatureRules.from_data(X.to_numpy())


def test_from_data_reads_numbers_beside_text_and_refuses_what_it_would_misread():
    assert FeatureRules.from_data([[1, "a"], [3, "b"]]).parameters()["integer"] == (0,)
    with pytest.raises(InputError, match="rows of one length"):
        FeatureRules.from_data([[1, 2], [3]])
    with pytest.raises(InputError, match="columns= differs"):
        FeatureRules.from_data(X, columns=NAMES[::-1])


def test_numerals_are_names_and_never_positions():
    rules = FeatureRules(columns=[1, 2, 3], integer=[1])
    assert rules.reindex((3, 2, 1)) == FeatureRules(columns=["3", "2", "1"], integer=["1"])
    with pytest.raises(InputError, match="Unknown column in integer 0"):
        FeatureRules(columns=[1, 2, 3], integer=[0])


def test_names_match_in_any_order():
    box = BoxSet.from_reach({"debt": (0.2, 1), "cards": (1, 2)}, columns=NAMES[::-1], default=0)
    first = audit(MODEL, X, Y, CostModel(box, actions=RULES))
    second = audit(MODEL, X[NAMES[::-1]], Y, CostModel(box.reindex(tuple(NAMES)), actions=RULES))
    assert repr(first) == repr(second)
    assert first.feature_shares["cards"] > 0.5
