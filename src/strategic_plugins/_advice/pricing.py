"""Whether people have moved as the costs say."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from strategic_core import (
    Cost,
    CostModel,
    FixedExtremes,
    Floats,
    IncompatibleError,
    InputError,
    Mask,
    UnionOfBoxes,
    checks,
)
from strategic_plugins._advice.pairs import paired_columns, read_pair
from strategic_plugins._advice.rounding import scaled_steps
from strategic_plugins._costs.box import listed_boxes
from strategic_plugins._reports.data import pandas_frame
from strategic_plugins._rules import FeatureRules
from strategic_plugins._rules.allowed import domains
from strategic_plugins._rules.domains import Domain, NumberDomain
from strategic_plugins._rules.lengths import row_lengths
from strategic_plugins._shared.messages import warn

if TYPE_CHECKING:
    import pandas

# A move may pass its reach, or miss a whole step, by this share, for rounding.
_ROUNDING = 1e-6
_MOST_COLUMNS_SHOWN = 5
_MOST_BOXES = 5_000


@attrs.frozen(eq=False, kw_only=True, repr=False)
class PricedMoves:
    """Observed moves, held against a set of costs. Get one from `price_moves`.

    Every share is of those who moved, and is NaN if nobody did.

    Attributes
    ----------
    cost : array
        What each row's move costs under the member of the set that is cheapest for it. It is 0 for
        someone who stayed, and infinite for a move that is unexplained. A set that neither has one
        cheapest member nor lists its boxes is priced at the cheap corner of the box around it, so
        that this figure, `factor` and the shares are lower bounds.
    factor : array
        The length of each move, as a multiple of the longest reach. Up to 1 it is within reach.
    unexplained_columns : dict
        For each column, the share whose change there is not allowed, the greatest first.
    beyond_reach_columns : dict
        For each column, the share whose move is allowed but too long, and is longest there.
    """

    cost: Floats
    factor: Floats
    unexplained_columns: Mapping[str | int, float]
    beyond_reach_columns: Mapping[str | int, float]

    @property
    def n_moved(self) -> int:
        """The number of people who changed anything."""
        return int(np.count_nonzero(self.factor))

    @property
    def share_beyond_reach(self) -> float:
        """The share whose move no cost in the set explains. It includes `share_unexplained`."""
        return self._share(self.factor > 1 + _ROUNDING)

    @property
    def share_unexplained(self) -> float:
        """The share who broke a rule or changed a fixed column, which no widening explains."""
        return self._share(np.isinf(self.factor))

    def widening(self, share: float = 0.95) -> float:
        """The least factor on all the longest reaches that covers a share of the moves.

        Parameters
        ----------
        share : float, default 0.95
            Above 0, and at most 1.

        Returns
        -------
        float
            Infinite if too many moves are unexplained, and NaN if nobody moved. A factor below 1
            is no reason to shorten the reaches, since people move only as far as they need to.

        Raises
        ------
        InputError
            If `share` is out of range.
        """
        share = checks.number("share", share, above=0)
        if share > 1:
            raise InputError(f"share must be at most 1, not {share:g}. For 95%, give 0.95.")
        factors = np.sort(self.factor[self.factor > 0])
        covered = np.arange(1, len(factors) + 1) / max(len(factors), 1)
        return float(factors[np.searchsorted(covered, share)]) if len(factors) else math.nan

    def to_frame(self) -> pandas.DataFrame:
        """A table with a line for each row. It needs pandas.

        Returns
        -------
        DataFrame
            The columns `row` (its position), `cost` and `factor`.
        """
        columns = {"row": np.arange(len(self.cost)), "cost": self.cost, "factor": self.factor}
        table: pandas.DataFrame = pandas_frame(columns)
        return table

    def _share(self, chosen: Mask) -> float:
        return int(np.count_nonzero(chosen)) / self.n_moved if self.n_moved else math.nan

    def __repr__(self) -> str:
        title = f"Priced moves: {self.n_moved:,} of {len(self.cost):,} people moved"
        if not self.n_moved:
            return title
        too_long = self._share(np.isfinite(self.factor) & (self.factor > 1 + _ROUNDING))
        widening = self.widening(0.95)
        return (
            f"{title}\n  beyond reach  {self.share_beyond_reach:.1%} of the moves\n"
            f"    too long    {too_long:.1%}{_through(self.beyond_reach_columns)}\n"
            f"    unexplained {self.share_unexplained:.1%}{_through(self.unexplained_columns)}\n"
            f"  widening      {'none' if math.isinf(widening) else f'× {widening:.3g}'} covers 95%"
        )


def _through(shares: Mapping[str | int, float]) -> str:
    leading = [f"{key!r} {share:.1%}" for key, share in shares.items()][:_MOST_COLUMNS_SHOWN]
    return f", through {', '.join(leading)}" if leading else ""


def price_moves(X_before: object, X_after: object, costs: CostModel | Cost) -> PricedMoves:
    """What the moves that people really made would cost, and which the costs cannot explain.

    Observed moves bound the reaches from below only: people go as far as they need to, not as far
    as they would. And any change counts, so natural drift looks like gaming.

    Parameters
    ----------
    X_before, X_after : DataFrame or array
        The same people in the same order, as at a first and a second application. Frames are
        matched by column name, and a column that the costs do not name is passed over.
    costs : CostModel or Cost
        The costs and rules to check, in the units of X.

    Returns
    -------
    PricedMoves
        Print it for a summary.

    Raises
    ------
    InputError
        If the rows or the columns do not match, or a column with a reach holds unlisted text.
    IncompatibleError
        If the set is not diagonal and has no one cheapest member, or if the action set is not
        FeatureRules.

    Examples
    --------
    >>> from strategic_core import CostModel
    >>> from strategic_plugins import BoxSet, price_moves
    >>> costs = CostModel(BoxSet.from_reach({"income": (1, 2)}))
    >>> priced = price_moves([[10], [10], [10]], [[10], [11], [13]], costs)
    >>> priced.share_beyond_reach, priced.widening(1.0)
    (0.5, 1.5)
    """
    costs = CostModel.from_cost(costs) if isinstance(costs, Cost) else costs
    _require_priceable(costs)
    pairs = paired_columns(X_before, X_after, costs.columns)
    keys, members = list(pairs), _cheapest_members(costs, len(pairs))
    cost = members[0]
    reach, levels = costs.farthest(len(keys)), getattr(cost.actions, "levels", {})
    read = [
        read_pair(pairs[key], levels.get(key, levels.get(j)), bool(reach[j]))
        for j, key in enumerate(keys)
    ]
    before, after, noise, changed = map(np.column_stack, zip(*read, strict=True))
    allowed = domains(cost.actions, reach)
    scaled, lengths = _shortest(members, allowed, before, after)
    forbidden = changed & (np.isnan(after - before) | np.isinf(scaled) | (reach == 0))
    for domain in allowed:
        j = domain.columns
        rows = np.flatnonzero(changed[:, j].any(axis=1))
        cells = np.ix_(rows, j)
        forbidden[cells] |= changed[cells] & ~_allows(
            domain, before[cells], after[cells], noise[cells]
        )
    lengths = np.where(forbidden.any(axis=1), np.inf, lengths)
    # A move that is too long only by how its values are stored, as in float32, is at the reach.
    nearer = after - np.clip(after - before, -noise, noise)
    least = _shortest(members, allowed, before, nearer)[1]
    lengths[np.isfinite(lengths) & (least <= cost.reach) & (cost.reach < lengths)] = cost.reach
    factor = lengths / (cost.reach or 1.0)
    too_long = np.isfinite(factor) & (factor > 1 + _ROUNDING)
    longest = np.bincount(np.abs(scaled[too_long]).argmax(axis=1), minlength=len(keys))
    n_moved = int(np.count_nonzero(factor))
    return PricedMoves(
        cost=cost.prices(lengths),
        factor=factor,
        unexplained_columns=_shares(keys, forbidden.sum(axis=0), n_moved),
        beyond_reach_columns=_shares(keys, longest, n_moved),
    )


def _require_priceable(costs: CostModel) -> None:
    checks.instance("costs", costs, CostModel)
    if not isinstance(costs.actions, FeatureRules | None):
        raise IncompatibleError(
            f"{type(costs.actions).__name__} does not tell whether a given move is allowed. State "
            "the rules with FeatureRules, or pass costs.without_actions()."
        )


def _cheapest_members(costs: CostModel, n_features: int) -> list[Cost]:
    """Costs such that under one of them each move is as short as under any member of the set."""
    if isinstance(costs.uncertainty_set, FixedExtremes) or costs.is_box:
        return [costs.extremes(np.ones(n_features))[1]]
    if not costs.is_diagonal:
        raise IncompatibleError(
            f"A {type(costs.uncertainty_set).__name__} has no one cheapest member at which to "
            "price a move, and does not say that it is diagonal. Use a diagonal set, or one Cost."
        )
    if listed := listed_boxes(costs, n_features, _MOST_BOXES):
        return [cheap for _, cheap, _ in listed]
    if isinstance(members := costs.uncertainty_set, UnionOfBoxes) and any(
        members.boxes(n_features)
    ):
        warn(
            f"The set has more than {_MOST_BOXES:,} boxes, so the moves are priced at the cheap "
            "corner of the box around it. They may cost far more under its members."
        )
    return [costs.enclosure(n_features)[1]]


def _shortest(
    members: list[Cost], allowed: list[Domain], before: Floats, after: Floats
) -> tuple[Floats, Floats]:
    """Each move, scaled by the cost that makes it shortest, and its length."""
    scaled, lengths = np.zeros(before.shape), np.full(len(before), np.nan)
    for cost in members:
        own = scaled_steps(cost, allowed, before, after)
        shorter = ~((length := row_lengths(cost.norm, own)) >= lengths)
        scaled[shorter], lengths[shorter] = own[shorter], length[shorter]
    return scaled, lengths


def _allows(domain: Domain, before: Floats, after: Floats, noise: Floats) -> Any:
    """Whether the rules allow a value at `after`, up to rounding."""
    if not isinstance(domain, NumberDomain):
        return ~np.isnan(domain.nearest(before, after, after))
    slack = noise + _ROUNDING * domain.step
    near = domain.nearest(before, after - slack, after + slack)
    return ~np.isnan(near) & ~np.isin(after, domain.codes)


def _shares(keys: Sequence[str | int], counts: Any, total: int) -> dict[str | int, float]:
    order = np.argsort(-counts, kind="stable").tolist()
    return {keys[j]: int(counts[j]) / total for j in order if counts[j]}
