"""A table in coordinates in which a good classifier has modest weights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats
from strategic_plugins._solvers.auto import conditioning
from strategic_plugins._solvers.auto.certificate import NEGLIGIBLE
from strategic_plugins._solvers.auto.conditioning import ALLOWANCE
from strategic_plugins._solvers.auto.formulation import LiftedPoint
from strategic_plugins._solvers.auto.matrix import VALUES_AT_ONCE, DataMatrix

# Past this, the square of an entry could overflow.
_LARGEST_ENTRY = 1e60
_USUAL_ENTRY = 100.0
_MOST_MIXED = 1_000


@attrs.frozen(eq=False)
class DesignMatrix:
    """The rows ((x − `center`) / `scale`, 1), with the `cheap` columns and the last times `mix`.

    A cheap column is one whose weight the cone and the ridge hardly restrain; it has nothing to do
    with a cheap cost. `mix` takes those apart that are nearly collinear, and is None if none is.
    Its `empty` columns were only rounding, and are zero. `widest` is each column's greatest entry.
    """

    columns: DataMatrix
    y: Floats
    weight: Floats
    center: Floats
    scale: Floats
    widest: Floats
    cheap: Any
    mix: Floats | None = None
    empty: Any = ()

    @classmethod
    def of(cls, table: Sequence[Block], prices: Floats) -> DesignMatrix:
        """`prices` say what restrains each weight: one far above 1 / price spoils the objective."""
        parts = [block.X for block in table]
        center, spread, widest = conditioning.statistics(parts)
        varies = widest > NEGLIGIBLE
        scale = np.where(varies, np.maximum(spread, widest / _LARGEST_ENTRY), np.abs(center))
        scale = np.maximum(scale, prices)
        scale[scale < NEGLIGIBLE] = 1
        y = np.concatenate([block.y for block in table])
        weight = np.concatenate([block.weight for block in table])
        cheap = np.flatnonzero(prices <= conditioning.COLLINEAR * np.maximum(widest, scale))
        columns = _standardised(parts, center, varies / scale)
        design = cls(columns, y, weight, center, scale, varies * widest / scale, cheap)
        return design._orthogonalised(prices) if 0 < len(cheap) <= _MOST_MIXED else design

    @property
    def coded(self) -> bool:
        """Whether some entries are special codes, or outliers as large."""
        return bool(self.widest.max() > _USUAL_ENTRY**2)

    @property
    def mixed(self) -> Any:
        return np.append(self.cheap, len(self.scale))

    def restated(self, table: Block) -> DesignMatrix:
        """Other rows in the same coordinates."""
        columns = _standardised([table.X], self.center, (self.widest > 0) / self.scale)
        return attrs.evolve(self, columns=self._mixed(columns), y=table.y, weight=table.weight)

    def clipped(self) -> DesignMatrix:
        """With no entry far beyond its column's spread."""
        parts = [
            scipy.sparse.csr_array(X.multiply(self.columns.factors))
            if self.columns.sparse
            else X * self.columns.factors
            for X in self.columns.parts
        ]
        for X in parts:
            values: Any = X.data if self.columns.sparse else X
            values.clip(-_USUAL_ENTRY, _USUAL_ENTRY, out=values)
        columns = DataMatrix(parts, np.ones(len(self.scale)))
        return attrs.evolve(self, columns=columns, widest=self.widest.clip(0, _USUAL_ENTRY))

    def forms(self, root: Floats, used: Any) -> Floats:
        """A matrix or a diagonal that acts on weights, restated for its `used` rows."""
        root = root / self.scale
        if self.mix is not None and (root.ndim == 2 or used[self.cheap].any()):
            root = np.diag(root) if root.ndim == 1 else root
            root[:, self.cheap] = root[:, self.cheap] @ self.mix[:-1, :-1]
        return root

    def point(self, x: Floats) -> LiftedPoint:
        """From the unknowns (weights, level, width, top, ...)."""
        size = len(self.scale)
        if self.mix is not None:
            x = x.copy()
            x[self.mixed] = self.mix @ x[self.mixed]
        coef = x[:size] / self.scale
        return LiftedPoint(
            coef, float(x[size] - self.center @ coef), *x[size + 1 : size + 3].tolist()
        )

    def without(self, point: LiftedPoint, part: Floats) -> LiftedPoint:
        """With a part of the weights taken off, and the same score at the centre."""
        level = point.level + float(self.center @ part)
        return LiftedPoint(point.coef - part, level, point.width, point.top)

    def coordinates(self, point: LiftedPoint) -> Floats:
        x = np.append(point.coef * self.scale, point.level + self.center @ point.coef)
        if self.mix is not None:
            x[self.mixed] = np.linalg.solve(self.mix, x[self.mixed])
        return x

    def gradient(self, raw: Floats) -> Floats:
        """Restate a slope in (weights, level), or each column of a matrix of them."""
        slope = raw.copy()
        slope[:-1] = ((raw[:-1] - np.multiply.outer(self.center, raw[-1])).T / self.scale).T
        if self.mix is not None:
            slope[self.mixed] = self.mix.T @ slope[self.mixed]
        return slope

    def _orthogonalised(self, prices: Floats) -> DesignMatrix:
        """With each cheap column that the others nearly explain replaced by what is new in it."""
        own, n_rows = self.columns.only(self.cheap), len(self.y)
        prices = (prices / self.scale)[self.cheap]
        # Codes that speak for one class end up far from any kink, so two columns that share them
        # must not look alike. Other codes must be cancelled, and that is a near dependency.
        weights = np.full(n_rows, 1 / n_rows)
        if self.coded:
            one_sided = np.abs(own.sums(self.y)) > 0.99 * own.absolute().sums(np.ones(n_rows))
            weights /= 1 + own.square_scores(np.where(one_sided, 1.0, 0.0)) / _USUAL_ENTRY**2
        tied, combinations = conditioning.dependencies(own, weights, prices)
        if not len(tied):
            return self
        # The rounding of each entry as it was given, and that of the combination.
        factors, left = np.abs(combinations), np.abs(own.scores(combinations))
        noise = own.absolute().scores(factors)
        noise += np.abs(self.center / self.scale)[self.cheap] @ factors[:-1]
        noise = ALLOWANCE * (noise + np.median(noise, axis=0) + noise.mean(axis=0) / n_rows)
        real = left > noise
        spreads = [np.median(a[b]) if b.any() else 1 for a, b in zip(left.T, real.T, strict=True)]
        mix = np.eye(len(combinations))
        mix[:, tied] = combinations / np.maximum(spreads, prices @ factors[:-1])
        design = attrs.evolve(self, mix=mix, empty=tied[~real.any(axis=0)])
        return attrs.evolve(design, columns=design._mixed(self.columns))

    def _mixed(self, columns: DataMatrix) -> DataMatrix:
        if self.mix is None:
            return columns
        tied = np.flatnonzero((self.mix != np.eye(len(self.mix))).any(axis=0))
        factors, empty = columns.factors.copy(), np.isin(tied, self.empty)
        factors[self.cheap[tied[empty]]] = 0
        if not len(tied := tied[~empty]):
            return DataMatrix(columns.parts, factors)
        new = columns.only(self.cheap).scores(self.mix[:, tied])
        order = np.arange(len(self.scale))
        order[self.cheap[tied]], factors[self.cheap[tied]] = len(order) + np.arange(len(tied)), 1
        stack: Any = scipy.sparse.hstack if columns.sparse else np.hstack
        like: Any = scipy.sparse.csr_array if columns.sparse else np.asarray
        pieces = zip(columns.parts, (new[span] for span in columns.spans), strict=True)
        return DataMatrix([like(stack([X, like(more)]))[:, order] for X, more in pieces], factors)


def _standardised(parts: Sequence[Any], center: Floats, factors: Floats) -> DataMatrix:
    """Large parts are left as they are, unless they need centring or their squares overflow."""
    sizes = factors[factors > 0]
    usual = not (center * factors).any() and ((sizes < 1e30) & (sizes > 1e-30)).all()
    if isinstance(parts[0], np.ndarray):
        if usual and sum(X.size for X in parts) > VALUES_AT_ONCE:
            return DataMatrix(parts, factors)
        parts = [np.subtract(X, center, order="F") for X in parts]
        return DataMatrix([np.multiply(X, factors, out=X) for X in parts], np.ones(len(factors)))
    if usual:
        return DataMatrix(parts, factors)
    offsets = scipy.sparse.csr_array((center * (factors > 0))[None])
    parts = [X - scipy.sparse.csr_array(np.ones((X.shape[0], 1))) @ offsets for X in parts]
    return DataMatrix(
        [scipy.sparse.csr_array(X.multiply(factors)) for X in parts], np.ones(len(factors))
    )
