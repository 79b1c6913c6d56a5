"""From a raw table of loans to a model that holds up under gaming, and a page for its reviewer.

python home_equity.py PATH/home_equity.csv OUTPUT_FOLDER
"""

import pickle
import sys
from pathlib import Path

import pandas as pd
from lightgbm import LGBMClassifier
from matplotlib.figure import Figure
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from strategic_core import Cost, CostModel, audit
from strategic_plugins import BoxSet, FeatureRules, advise, cutoffs, harden
from strategic_plugins.plot import plot_error, plot_features, plot_groups
from strategic_plugins.sklearn import StrategicClassifier, StrategicScorecard

# 1. The table, with its gaps and text. Half trains, a quarter chooses, and a quarter is the test.
X = pd.read_csv(sys.argv[1], dtype={"REASON": "category", "JOB": "category"})
y = 1 - X.pop("BAD")  # 1 is now the outcome that people want.
X_train, X_rest, y_train, y_rest = train_test_split(X, y, test_size=0.5, stratify=y, random_state=0)
X_valid, X_test, y_valid, y_test = train_test_split(
    X_rest, y_rest, test_size=0.5, stratify=y_rest, random_state=0
)

# 2. How far an applicant would change each column alone, (least, most), and what is possible.
reach = {
    "LOAN": (700, 2_100),  # the amount asked for
    "DEBTINC": (1.4, 4.3),  # debt to income, in percent
    "NINQ": (0.55, 1.6),  # recent credit inquiries
    "CLNO": (0.55, 1.6),  # credit lines
    "DELINQ": (0.4, 1.15),  # delinquent credit lines
    "REASON": (0.55, 1.6),  # the stated purpose
}
counts = ["NINQ", "CLNO", "DELINQ"]
rules = FeatureRules(
    columns=X.columns,
    bounds={"LOAN": (1_000, None)} | dict.fromkeys(["DEBTINC", *counts], (0, None)),
    integer=counts,
    step={"LOAN": 100},
    decrease_only=["LOAN"],
    categories={"REASON": ["Debt Consolidation", "Home Improvement"]},
)
costs = CostModel(BoxSet.from_reach(reach, columns=X.columns, default=0), actions=rules)

# 3. Two ordinary models, two that are trained for these costs, and a new cut-off for the first.
balanced = {"class_weight": "balanced"}
prepare = make_column_transformer(
    (OneHotEncoder(handle_unknown="ignore"), ["REASON", "JOB"]),
    remainder=make_pipeline(SimpleImputer(strategy="median", add_indicator=True), StandardScaler()),
)
models = {
    "LightGBM": LGBMClassifier(n_jobs=1, verbose=-1, **balanced),
    "logistic regression": make_pipeline(prepare, LogisticRegression(**balanced)),
    "StrategicClassifier": StrategicClassifier(
        costs, preprocessor=prepare, refine=True, **balanced
    ),
    "StrategicScorecard": StrategicScorecard(costs, **balanced),
}
models = {name: model.fit(X_train, y_train) for name, model in models.items()}
models["LightGBM, hardened"] = harden(models["LightGBM"], X_valid, y_valid, costs, **balanced)

# 4. Choose on the validation rows, and report on the test rows.
jobs = X_test["JOB"].astype(object).fillna("not stated")
errors, reports = {}, {}
for name, model in models.items():
    errors[name] = audit(model, X_valid, y_valid, costs, **balanced).worst_error
    reports[name] = report = audit(model, X_test, y_test, costs, groups=jobs, **balanced)
    print(
        f"{name:<20} validation {errors[name]:.1%}; test {report.clean_error:.1%} ungamed, "
        f"{report.worst_error:.1%} gamed, at most {report.worst_error_ceiling:.1%}; up to "
        f"{report.ranges.false_acceptance_rate[1]:.0%} false acceptances and "
        f"{report.ranges.false_rejection_rate[1]:.0%} false rejections"
    )
best = min(errors, key=errors.get)
print(f"\nChosen: {best}", reports[best], sep="\n")

# 5. What other cut-offs would do.
print("", cutoffs(models[best], X_valid, y_valid, costs, at=10, **balanced), sep="\n")

# 6. What to tell those who are refused. Of what they could change, advise only less borrowing.
less = ["LOAN", "DEBTINC", "NINQ", "DELINQ"]
box = BoxSet.from_reach({name: reach[name] for name in less}, columns=X.columns, default=0)
advisable = FeatureRules(**rules.parameters() | {"decrease_only": less})
advice = advise(models[best], X_test, Cost(box.lower, actions=advisable))
print("", advice, sep="\n")

# 7. The page, the advice, the model, and a picture of the first audit.
folder = Path(sys.argv[2])
folder.mkdir(parents=True, exist_ok=True)
reports[best].to_html(folder / "audit.html")
advice.to_frame().to_csv(folder / "advice.csv")
(folder / "model.pickle").write_bytes(pickle.dumps(models[best]))

figure = Figure((12, 4), layout="constrained")
left, middle, right = figure.subplots(1, 3, width_ratios=(5, 3, 3.5))
for name in ("LightGBM", "LightGBM, hardened"):
    plot_error(reports[name], ax=left, label=name)
left.set_title("LightGBM on home-equity loans, gamed")
plot_features(reports["LightGBM"], ax=middle).set_title("What people change")
plot_groups(reports["LightGBM"], "false_acceptance_rate", ax=right).set_title("Defaulters let in")
for ax in (left, right):
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), fontsize="small", frameon=False)
figure.savefig(folder / "audit.png", dpi=110)
