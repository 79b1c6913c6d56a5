"""One form for the trees of every library."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, Mask, TooManyMovesError

MOST_TREES = 10_000
MOST_LEAVES = 2_000_000


@attrs.frozen(eq=False, kw_only=True)
class Tree:
    """An entry for each node, the root first. A leaf has a `feature` below 0, and a `value`.

    A row goes left if its feature is at most `threshold`. At a node in `categories` it goes left
    if its feature is among those listed, or, if `listed_left` is False, unless it is.
    """

    feature: Any
    threshold: Any
    gap_left: Any
    left: Any
    right: Any
    value: Any
    categories: dict[int, Any] = attrs.field(factory=dict)
    listed_left: bool = True


@attrs.frozen(eq=False, kw_only=True)
class Ensemble:
    """The nodes of all trees in one table. A row's sum of leaves rises towards the second class.

    `encode(Z, used)` turns what the final estimator gets into the numbers that its nodes compare,
    for the `used` features. `own_scores(Z)` is that sum as the library finds it, up to a constant,
    and `precision` the relative rounding of its additions. A feature's `gap_value` counts as a gap.
    """

    roots: Indices
    feature: Indices
    threshold: Floats
    gap_left: Mask
    children: Indices
    value: Floats
    category_set: Indices
    left_categories: Mask
    used: Indices
    gap_value: Floats
    encode: Callable[[Any, Indices], Floats]
    own_scores: Callable[[Any], Any]
    precision: float
    notices: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        trees: Sequence[Tree],
        *,
        encode: Callable[[Any, Indices], Floats],
        own_scores: Callable[[Any], Any],
        gap_values: dict[int, float] | None = None,
        precision: float = 2.0**-52,
        notices: tuple[str, ...] = (),
    ) -> Ensemble:
        def joined(name: str, dtype: type) -> Any:
            return np.concatenate([np.asarray(getattr(tree, name), dtype) for tree in trees])

        sizes = [len(tree.feature) for tree in trees]
        roots, feature = np.cumsum([0, *sizes[:-1]]), joined("feature", np.intp)
        children = np.column_stack([joined("left", np.intp), joined("right", np.intp)])
        used = np.unique(feature[feature >= 0]) if (feature >= 0).any() else np.zeros(1, np.intp)

        sets = [
            (root + node, listed, tree.listed_left)
            for root, tree in zip(roots, trees, strict=True)
            for node, listed in tree.categories.items()
        ]
        # The last column stands for every category that no node lists.
        width = max((int(np.max(listed, initial=0)) for _, listed, _ in sets), default=0) + 2
        category_set, left_categories = (
            np.full(len(feature), -1),
            np.zeros((len(sets), width), bool),
        )
        for k, (node, listed, listed_left) in enumerate(sets):
            category_set[node], left_categories[k] = k, not listed_left
            left_categories[k, listed] = listed_left
        return cls(
            roots=roots,
            feature=np.where(feature < 0, -1, used.searchsorted(feature)),
            threshold=joined("threshold", float),
            gap_left=joined("gap_left", bool),
            children=children + np.repeat(roots, sizes)[:, None],
            value=np.where(feature < 0, joined("value", float), 0.0),
            category_set=category_set,
            left_categories=left_categories,
            used=used,
            gap_value=np.array([(gap_values or {}).get(each, np.nan) for each in used.tolist()]),
            encode=encode,
            own_scores=own_scores,
            precision=precision,
            notices=notices,
        )

    def features(self, Z: Any) -> Floats:
        return self.encode(Z, self.used)

    def goes_left(self, nodes: Indices, values: Floats) -> Mask:
        """For nodes and the values of their features, which broadcast."""
        gap = np.isnan(values) | (values == self.gap_value[self.feature[nodes]])
        left = values <= self.threshold[nodes]
        if len(self.left_categories):
            sets, last = self.category_set[nodes], self.left_categories.shape[1] - 1
            category = np.where((values > -1) & (values < last), values, last).astype(np.intp)
            left = np.where(sets < 0, left, self.left_categories[sets, category])
        return np.where(gap, self.gap_left[nodes], left)

    @property
    def adds_exactly(self) -> bool:
        """True of one tree, and of a forest's pure leaves. Both often tie at the cut-off."""
        return len(self.roots) == 1 or bool((self.value == np.round(self.value)).all())

    def rounding(self, offset: float) -> float:
        """The most by which two sums of the same leaves, begun at `offset`, can differ."""
        largest = float(np.maximum.reduceat(np.abs(self.value), self.roots).sum()) + abs(offset)
        return self.precision * (len(self.roots) + 8) * largest


def require_size(trees: int, leaves: int) -> None:
    if trees > MOST_TREES or leaves > MOST_LEAVES:
        raise TooManyMovesError(
            f"The model has {trees:,} trees with {leaves:,} leaves in all, and the limits are "
            f"{MOST_TREES:,} and {MOST_LEAVES:,}. Train it with fewer or shallower trees."
        )
