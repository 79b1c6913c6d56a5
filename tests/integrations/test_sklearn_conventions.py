"""scikit-learn's own checks of an estimator."""

import pytest
import sklearn
from sklearn.base import clone
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from strategic_core import CostModel
from strategic_plugins import BoxSet
from strategic_plugins.sklearn import StrategicClassifier

# The checks fit on noise, and on labels such as "one" and "two" with no pos_label.
pytestmark = [
    pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning"),
    pytest.mark.filterwarnings("ignore:y has the labels:strategic_core.StrategicWarning"),
]

ESTIMATORS = [
    StrategicClassifier(),
    StrategicClassifier(CostModel(BoxSet(1, 4), utility=2), refine=True),
]
CHECKS = parametrize_with_checks(ESTIMATORS)
WEIGHT_CHECKS = {f"check_sample_weight_equivalence_on_{x}_data" for x in ("dense", "sparse")}


# An early scikit-learn gives a generator, which a late pytest refuses.
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_check(estimator, check):
    if "weight_equivalence" in check.func.__name__ and sklearn.__version__.startswith("1.6"):
        pytest.skip(
            "That version makes the labels binary after it shuffles one of its two samples."
        )
    if check.func.__name__ in WEIGHT_CHECKS:
        # It compares scores to 1e-7, while by default a fit proves its objective only to 1e-6.
        estimator = clone(estimator).set_params(tolerance=1e-8)
    check(estimator)


def test_column_names():
    check_dataframe_column_names_consistency("StrategicClassifier", StrategicClassifier())
