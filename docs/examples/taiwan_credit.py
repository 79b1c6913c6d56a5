"""A credit model trained for gaming, on real data, in raw units.

    python taiwan_credit.py PATH/taiwan_credit.csv

The data is UCI's "default of credit card clients" (Yeh and Lien), as processed by Ustun et al.
The reaches and the rules below are illustrative guesses.
"""

import argparse

import numpy as np

from strategic_core import CostModel, audit, fit
from strategic_plugins import BoxSet, FeatureRules, refine

LABEL = "NoDefaultNextMonth"
# (least, most) that a card holder would change each feature alone. Demographics stay fixed.
REACH = {
    "MaxBillAmountOverLast6Months": (200, 600),
    "MaxPaymentAmountOverLast6Months": (100, 300),
    "MostRecentBillAmount": (200, 600),
    "MostRecentPaymentAmount": (100, 300),
    "MonthsWithZeroBalanceOverLast6Months": (0.5, 1.5),
    "MonthsWithLowSpendingOverLast6Months": (0.5, 1.5),
    "MonthsWithHighSpendingOverLast6Months": (0.5, 1.5),
    "TotalMonthsOverdue": (1, 3),
    "TotalOverdueCounts": (0.5, 1.5),
    "HistoryOfOverduePayments": (0.5, 1.5),
}


parser = argparse.ArgumentParser(description="A credit model trained for gaming, on real data.")
parser.add_argument("csv", help="the path of taiwan_credit.csv")
table = np.random.default_rng(0).permutation(
    np.genfromtxt(parser.parse_args().csv, delimiter=",", names=True)
)
columns = [name for name in table.dtype.names if name != LABEL]
X, X_test = np.array_split(np.column_stack([table[name] for name in columns]), 2)
y, y_test = np.array_split(table[LABEL], 2)

months = {name: (0, 6) for name in columns if name.startswith("MonthsWith")}
rules = FeatureRules.from_data(X, columns=columns, bounds=months)
costs = CostModel(BoxSet.from_reach(REACH, columns=columns, default=0), actions=rules)
ordinary = fit(X, y, CostModel(BoxSet(np.inf, np.inf)), class_weight="balanced").classifier
solution = fit(X, y, costs, class_weight="balanced")
robust = refine(solution.classifier, X, y, costs, class_weight="balanced")

married = np.where(X_test[:, columns.index("Married")] == 1, "married", "not married")
reports = {
    name: audit(model, X_test, y_test, costs, class_weight="balanced", groups=married)
    for name, model in {"ordinary": ordinary, "robust": robust}.items()
}
print(rules, solution, reports["robust"], sep="\n\n", end="\n\n")
print(f"{'Balanced test error':<20}{'no gaming':>15}{'worst case':>15}")
for name, report in reports.items():
    print(f"{name:<20}{report.clean_error:>15.1%}{report.worst_error:>15.1%}")
print("\nThe robust model counts on good payers gaming too, so it can err more if nobody does.")
