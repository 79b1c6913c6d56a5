import pytest
import sklearn
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from strategic_plugins.sklearn import StrategicScorecard

# The checks fit on noise, and on labels such as "one" and "two" with no pos_label.
pytestmark = [
    pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning"),
    pytest.mark.filterwarnings("ignore:y has the labels:strategic_core.StrategicWarning"),
]
CHECKS = parametrize_with_checks([StrategicScorecard()])


# An early scikit-learn gives a generator, which a late pytest refuses.
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_check(estimator, check):
    if "weight_equivalence" in check.func.__name__ and sklearn.__version__.startswith("1.6"):
        pytest.skip(
            "That version makes the labels binary after it shuffles one of its two samples."
        )
    check(estimator)


def test_column_names():
    check_dataframe_column_names_consistency("StrategicScorecard", StrategicScorecard())
