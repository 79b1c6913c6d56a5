"""What cannot be read exactly is refused with its cause, or left to another reader."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier
from trees.cases import lightgbm
from xgboost import XGBClassifier

from strategic_core import Cost, InputError, MismatchError, TooManyMovesError, audit, respond
from strategic_plugins import FeatureRules
from strategic_plugins._models.trees import ensemble, leaves

pytestmark = pytest.mark.filterwarnings("ignore:.*booster=gblinear. is deprecated")
RNG = np.random.default_rng(0)
X = RNG.integers(0, 8, (200, 3)).astype(float)
y = (X[:, 0] * X[:, 1] + RNG.normal(0, 4, 200) > 10).astype(int)
COST = Cost([0.2, 0.2, np.inf])


def behind(step):
    return make_pipeline(step, DecisionTreeClassifier(random_state=0))


class Vetoing(DecisionTreeClassifier):
    def predict(self, X, **options):
        return super().predict(X) * (X[:, 2] > 1)


class Shifted(GradientBoostingClassifier):
    def decision_function(self, X):
        return super().decision_function(X) + 1e-6 * X[:, 0] * X[:, 1]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (behind(PCA(2)), "combines column 0 with other columns"),
        (behind(FunctionTransformer(np.cos)), "transform of column 0 is not monotone"),
        (behind(FunctionTransformer(np.sqrt)), "gives NaN where column 0 is -2.2"),
        (lightgbm(linear_tree=True), "linear_tree=True"),
        (
            GradientBoostingClassifier(n_estimators=5, init=LogisticRegression()),
            "starts from a Log",
        ),
        (Vetoing(), "does not cut the trees' score at one point"),
        (Shifted(n_estimators=5), "own scores differ"),
    ],
)
def test_the_cause_is_named_and_steps_let_enumeration_take_over(model, cause):
    model.fit(X, y)
    with pytest.raises(MismatchError, match=f"cannot be read as trees: .*{cause}"):
        respond(model, X, COST)
    if "NaN" not in cause and "monotone" not in cause:
        rules = FeatureRules(n_features=3, integer=[0, 1], bounds=(0, 7))
        report = audit(model, X[:30], y[:30], Cost(COST.matrix, actions=rules))
        assert "tree" not in report.reading


def test_an_imputer_that_reads_a_movable_column_is_noticed_in_one_row_of_many():
    model, rows = behind(KNNImputer()).fit(X, y), np.tile(X, (10, 1))
    rows[1001, 2] = np.nan
    with pytest.raises(MismatchError, match="combines"):
        respond(model, rows, COST)


def test_a_value_that_the_imputer_replaces_must_be_a_code():
    model, rows = behind(SimpleImputer(missing_values=-9)).fit(X, y), np.tile(X, (10, 1))
    rows[1001, :2] = -9, 0
    with pytest.raises(MismatchError, match=r"column 0 is not monotone \(near -8\.9"):
        respond(model, rows, COST)
    rules = FeatureRules(n_features=3, codes={0: [-9]})
    moved = respond(model, rows[1001:1002], Cost(COST.matrix / 9, actions=rules))
    assert moved[0, 0] == -9
    assert model.predict(np.r_[rows[1001:1002], moved]).tolist() == [0, 1]


def test_a_row_that_the_sample_misses_is_checked_too():
    model = behind(FunctionTransformer(lambda Z: Z * np.where(Z[:, 2:] > 50, 0, 1))).fit(X, y)
    rows = np.tile(X, (10, 1))
    rows[1001] = 7, 7, 99
    with pytest.raises(MismatchError, match=r"in all rows: .* own scores differ"):
        respond(model, rows, COST)


def test_a_continuous_column_of_categories():
    model = lightgbm().fit(X, y, categorical_feature=[0])
    with pytest.raises(MismatchError, match="take column 0 as categories"):
        respond(model, X, COST)


def test_gblinear_is_no_ensemble():
    model = XGBClassifier(booster="gblinear", n_estimators=5, n_jobs=1).fit(X, y)
    rules = FeatureRules(n_features=3, integer=[0, 1])
    assert "tree" not in audit(model, X, y, Cost(COST.matrix, actions=rules)).reading


def test_a_booster_that_gives_no_probability():
    models = XGBClassifier(objective="binary:hinge", n_estimators=2), lightgbm(objective="l2")
    for booster in (models[0].fit(X, y).get_booster(), models[1].fit(X, y).booster_):
        with pytest.raises(InputError, match="gives no probability"):
            respond(booster, X, COST)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (ensemble, "MOST_TREES", "has 3 trees"),
        (ensemble, "MOST_LEAVES", "leaves in all"),
        (leaves, "MOST_VALUES", "One row can reach"),
    ],
)
def test_the_limits(monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(TooManyMovesError, match=message):
        respond(RandomForestClassifier(3, random_state=0).fit(X, y), X, COST)
