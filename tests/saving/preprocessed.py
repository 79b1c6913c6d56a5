"""The estimator behind `pickles_2/estimator_preprocessor.pickle`. Never rewrite that sample."""

import numpy as np
import pandas as pd
from saving.pickled import COLUMNS, GROUPS, X, Y
from sklearn.base import BaseEstimator, TransformerMixin

from strategic_core import CostModel
from strategic_plugins import BoxSet
from strategic_plugins.sklearn import StrategicClassifier

FRAME = pd.DataFrame(X, columns=COLUMNS).assign(branch=GROUPS)


class Encoder(TransformerMixin, BaseEstimator):
    """Ours, since scikit-learn's own transformers warn when another version loads them."""

    def fit(self, X, y=None):
        self.mean_ = float(X.income.mean())
        return self

    def transform(self, X):
        return np.column_stack([X.income - self.mean_, X.cards, np.sqrt(X.age), X.branch == "a"])


def sample():
    reach = {"income": (0.2, 0.6), "cards": (0.5, 1.5)}
    costs = CostModel(BoxSet.from_reach(reach, columns=FRAME.columns, default=0))
    estimator = StrategicClassifier(
        costs, preprocessor=Encoder(), pos_label="good", signs={"income": 1}
    )
    return estimator.fit(FRAME, Y)
