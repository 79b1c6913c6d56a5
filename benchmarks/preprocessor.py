"""What `preprocessor=` adds to the estimator's time on wide synthetic tables.

python benchmarks/preprocessor.py
"""

import time

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from strategic_core import CostModel
from strategic_plugins import BoxSet
from strategic_plugins.sklearn import StrategicClassifier


def seconds(estimator, X, y):
    """The least CPU time of three fits."""
    times = []
    for _ in range(3):
        start = time.process_time()
        estimator.fit(X, y)
        times.append(time.process_time() - start)
    return min(times)


def row(n_rows, n_columns):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n_rows, n_columns))).add_prefix("x")
    merit = X.to_numpy() @ rng.normal(size=n_columns) / n_columns**0.5
    y = merit + rng.normal(size=n_rows) / 2 > 0
    costs = CostModel(BoxSet.from_reach(dict.fromkeys(X, (0.1, 0.3))))
    bare, scaled = (
        seconds(StrategicClassifier(costs, preprocessor=step), X, y)
        for step in (None, StandardScaler())
    )
    return f"| {n_rows:,} × {n_columns} | {bare:.2f} s | {scaled:.2f} s | {scaled / bare:.1f} |"


if __name__ == "__main__":
    print("| table | alone | behind a StandardScaler | ratio |\n|---|--:|--:|--:|")
    with threadpool_limits(1):
        for shape in [(2_000, 50), (2_000, 500), (50_000, 50)]:
            print(row(*shape))
