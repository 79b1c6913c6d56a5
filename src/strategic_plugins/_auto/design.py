"""A table in the coordinates that the interior-point method works in."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats
from strategic_plugins._auto import conditioning
from strategic_plugins._auto.objective import Point
from strategic_plugins._auto.tables import dense

# Past these, a weight or the square of an entry would overflow.
_LEAST_SCALE, _LARGEST_ENTRY = 1e-290, 1e60


@attrs.frozen(eq=False)
class Design:
    """The rows y · ((x − center) / scale, 1) · mix, held as columns, and their weights.

    `mix` takes nearly collinear columns apart, and is None if there are none. `sizes` is how large
    a column's usual entry was before centring and mixing, which sets its rounding.
    """

    columns: Any
    y: Floats
    weight: Floats
    center: Floats
    scale: Floats
    mix: Floats | None
    sizes: Floats

    @classmethod
    def of(cls, table: Block, reaches: Floats) -> Design:
        """`reaches` is about what a unit of each weight adds to the objective through the shift."""
        columns, center = conditioning.centred(table.X)
        # Merging rows leaves noise in a constant column, which must not pass for a signal.
        offsets = np.append(np.abs(center), 0)
        spread, widest = conditioning.spreads(columns, conditioning.NOISE * offsets)
        varies, reaches = (spread > 0) & (widest > _LEAST_SCALE), np.append(reaches, 0)
        least = np.maximum(widest / _LARGEST_ENTRY, _LEAST_SCALE)
        scale = np.maximum(np.where(varies, np.maximum(spread, least), offsets), reaches)
        scale[scale < _LEAST_SCALE] = 1
        columns = _times(columns, (varies / scale)[:, None])
        sizes, mix = (spread + offsets) / scale, None
        if (varies & (reaches < conditioning.COLLINEAR * widest))[:-1].any():
            columns, mix = conditioning.untangled(columns, reaches / scale, offsets / scale)
            sizes = sizes if mix is None else sizes @ np.abs(mix)
        return cls(_times(columns, table.y), table.y, table.weight, center, scale[:-1], mix, sizes)

    def restated(self, table: Block) -> Design:
        """Other rows in the same coordinates, held dense."""
        columns = np.ones((len(self.sizes), len(table.y)))
        np.divide((dense(table.X) - self.center).T, self.scale[:, None], out=columns[:-1])
        columns = _times(columns if self.mix is None else self.mix.T @ columns, table.y)
        return attrs.evolve(self, columns=columns, y=table.y, weight=table.weight)

    def gram(self, weights: Floats) -> Floats:
        if isinstance(self.columns, np.ndarray):
            weighted = self.columns * np.sqrt(weights)
            return np.asarray(weighted @ weighted.T)
        return np.asarray((self.columns.multiply(weights) @ self.columns.T).toarray())

    def forms(self, rows: Floats) -> Floats:
        """Linear forms in the weights, restated for these coordinates."""
        return rows / self.scale if self.mix is None else rows / self.scale @ self.mix[:-1, :-1]

    def point(self, x: Floats) -> Point:
        leading = x[: len(self.sizes)] if self.mix is None else self.mix @ x[: len(self.sizes)]
        coef = leading[:-1] / self.scale
        return Point(coef, float(leading[-1] - self.center @ coef))

    def coordinates(self, point: Point) -> Floats:
        leading: Floats = np.append(point.coef * self.scale, point.level + self.center @ point.coef)
        return (
            leading if self.mix is None else np.asarray(np.linalg.solve(self.mix, leading), float)
        )


def _times(columns: Any, factors: Floats) -> Any:
    if isinstance(columns, np.ndarray):
        return np.multiply(columns, factors, out=columns)
    return scipy.sparse.csr_array(columns.multiply(factors))
