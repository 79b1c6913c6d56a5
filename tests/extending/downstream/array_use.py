"""Never run: strict mypy must accept NumPy's arithmetic on what the library returns."""

# NumPy's own functions have Any in their types.
# mypy: disallow-any-expr=False

import numpy as np

from strategic_core import Block, Floats, LinearClassifier


def research(model: LinearClassifier, block: Block, X: Floats, y: Floats) -> None:
    print(model.predict(X) * y, model.predict(X) > 0)
    print(block.X @ np.linalg.solve(X.T @ X, X.T @ y))
