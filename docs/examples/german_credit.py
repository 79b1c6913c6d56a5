"""From a CSV file to a stored model that holds up under gaming.

python german_credit.py PATH/german_credit.csv
"""

import pickle
import sys
import tempfile
from pathlib import Path

import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from strategic_core import CostModel, audit
from strategic_plugins import BoxSet, FeatureRules
from strategic_plugins.sklearn import StrategicClassifier

# 1. An ordinary pipeline. It never sees Gender, which is kept to compare the outcomes.
X = pd.read_csv(sys.argv[1])
y = X.pop("GoodCustomer")
X, X_test, y, y_test = train_test_split(X, y, test_size=0.5, stratify=y, random_state=0)
prepare = make_column_transformer(
    ("drop", ["Gender"]),
    (OneHotEncoder(handle_unknown="ignore"), ["PurposeOfLoan"]),
    remainder=StandardScaler(),
)
ordinary = make_pipeline(prepare, LogisticRegression(class_weight="balanced")).fit(X, y)

# 2. How far an applicant would change each column alone, (least, most), and what is possible.
reach = {
    "LoanDuration": (4, 12),
    "LoanAmount": (500, 1_500),
    "LoanRateAsPercentOfIncome": (0.7, 2.1),
    "HasTelephone": (0.7, 1.6),
    "HasGuarantor": (0.7, 1.6),
    "SavingsAccountBalance_geq_100": (0.7, 1.6),
}
rules = FeatureRules.from_data(
    X,
    bounds={
        "LoanDuration": (4, 72),
        "LoanAmount": (250, None),
        "LoanRateAsPercentOfIncome": (1, 4),
    },
    decrease_only=["LoanAmount"],
    increase_only=["HasGuarantor"],
    thermometer=[["SavingsAccountBalance_geq_100", "SavingsAccountBalance_geq_500"]],
)
costs = CostModel(BoxSet.from_reach(reach, columns=X.columns, default=0), actions=rules)
print(rules)

# 3. Train for those costs, behind the same preprocessing.
robust = StrategicClassifier(costs, preprocessor=prepare, class_weight="balanced").fit(X, y)

# 4. Audit both on the held-out rows, by group.
for name, model in {"ordinary": ordinary, "robust": robust}.items():
    report = audit(model, X_test, y_test, costs, class_weight="balanced", groups=X_test["Gender"])
    print(f"\nThe {name} model", report, sep="\n")

# 5. Store the model, and load it.
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "model.pickle")
    path.write_bytes(pickle.dumps(robust))
    loaded = pickle.loads(path.read_bytes())
assert (loaded.predict(X_test) == robust.predict(X_test)).all()
