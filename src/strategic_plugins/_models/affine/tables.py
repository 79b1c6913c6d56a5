"""Small operations that treat dense and sparse tables alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Cost, Floats


def reaches(cost: Cost) -> Floats:
    """How far each feature alone can go under a diagonal cost."""
    return cost.reach / np.sqrt(cost.spectrum.eigenvalues)


def is_sparse(table: Any) -> bool:
    return not isinstance(table, np.ndarray)


def dense(values: Any) -> Any:
    return values.toarray() if hasattr(values, "toarray") else values


def stacked(parts: Sequence[Any]) -> Any:
    if is_sparse(parts[0]):
        return scipy.sparse.csr_array(scipy.sparse.vstack(parts))
    return np.vstack(parts)


def row_width(table: Any) -> int:
    """The number of values that a typical row stores."""
    return int(table.size // table.shape[0] + 1)
