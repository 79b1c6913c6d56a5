"""The cut-off with the least worst-case error within some limits, by cutting planes.

The few costs of the family give a lower bound on the error and the rates at every cut-off. The
most promising cut-off is then evaluated over the whole set, and the cost that is worst for it joins
the family. A result has always been evaluated, so only its being the best rests on the effort.
"""

from __future__ import annotations

import bisect

import attrs
import numpy as np

from strategic_core import Cost, Floats, Game, IncompatibleError, Mask
from strategic_plugins._cutoffs.burden import CutoffBurden
from strategic_plugins._cutoffs.family import Family
from strategic_plugins._cutoffs.limits import RateLimits
from strategic_plugins._cutoffs.rates import People, bad_rate_bounds
from strategic_plugins._refine.net import middle_of_best
from strategic_plugins._shared.tolerances import SAME_ERROR
from strategic_plugins._worst_error.sweep import shared_coef

Pair = tuple[Floats, Floats]

# A cut-off is tried only if it may lower the error by more than this.
_CLOSE = 1e-4
# An evaluation is a sweep where all rows share one shift, and else a search with so many splits.
_MOST_SWEEPS, _MOST_SEARCHES, _SPLITS = 100, 8, 64
# Where best scores are unknown: the cut-offs at which the model is asked before the first
# evaluation and before each later one, and the candidates spread evenly among its scores.
_FIRST_PROBES, _LATER_PROBES, _EVEN_POINTS = 32, 4, 512
_MOST_DOUBLINGS, _MOST_CHAINED = 20, 4096


@attrs.define(eq=False)
class CutoffSearch:
    """`burden` measures a cut-off's burden, if that is limited.

    `caps` has, for some costs, the strictest cut-off whose burden under them is within the limit.
    `margin` is the gap that a search has left below its ceiling on the bad rate.
    """

    family: Family
    limits: RateLimits
    burden: CutoffBurden | None
    people: People = attrs.field(init=False)
    cutoff: float | None = None
    error: float = np.inf
    evaluated: list[float] = attrs.field(factory=list)
    probed: list[float] = attrs.field(factory=list)
    caps: dict[Cost, float] = attrs.field(factory=dict)
    margin: float = 0.0
    _loose: bool = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.people = People.of(self.family.base)
        self._loose = any(np.isposinf(each.high).any() for each in self.family.corners)

    def run(self) -> float:
        sweeps = shared_coef(self.family.base) is not None
        for step in range(_MOST_SWEEPS if sweeps else _MOST_SEARCHES):
            cutoff = self._promising(_LATER_PROBES if step else _FIRST_PROBES)
            while cutoff is not None and self._newly_capped(cutoff):
                cutoff = self._promising(_LATER_PROBES)
            if cutoff is None:
                break
            self.evaluate(cutoff)
        if self.cutoff is None:
            self._evaluate_safest()
        if self.cutoff is None:
            raise IncompatibleError(
                "No cut-off was found that keeps to all the limits: those on the rates ask for a "
                "strict one, and max_burden for a lenient one. Raise one of them."
            )
        return self.cutoff

    def evaluate(self, cutoff: float) -> None:
        """Keep this cut-off if it meets the limits and lowers the error."""
        self.evaluated.append(cutoff)
        self.family.confirm(cutoff, game := self._probe(cutoff))
        if not self._meets_rates(cutoff):
            return
        # The burden is taken at the worst cost, so that must be the one that `audit` finds.
        worst = game.worst_error() if self.burden else game.worst_error(max_splits=_SPLITS)
        self.family.add(worst.cost)
        self.family.learn(cutoff, game)
        if worst.error >= self.error - SAME_ERROR:
            return
        if self._meets_burden(game, worst.positives_cost):
            self.cutoff, self.error = cutoff, worst.error
        else:
            self._cap(worst.positives_cost, cutoff)

    def _probe(self, cutoff: float) -> Game:
        self.probed.append(cutoff)
        self.family.learn(cutoff, game := self.family.game(cutoff))
        return game

    def _promising(self, probes: int) -> float | None:
        """The cut-off with the least bound, once the model has been asked where that is loose."""
        while True:
            points = self._candidates()
            bounds, known = self._bounds(points)
            bounds[np.isin(points, self.evaluated) | (bounds >= self.error - _CLOSE)] = np.inf
            decided = np.where(known | np.isin(points, self.probed), bounds, np.inf)
            contenders = np.flatnonzero(bounds < decided.min() - _CLOSE)
            if not len(contenders) or (probes := probes - 1) < 0:
                found = np.isfinite(decided).any()
                return float(points[middle_of_best(points, decided)]) if found else None
            # Halve the stretch between two probes in which the bound is least.
            stretches = np.searchsorted(np.sort(self.probed), points[contenders])
            inside = contenders[stretches == stretches[bounds[contenders].argmin()]]
            self._probe(float(points[inside[len(inside) // 2]]))

    def _candidates(self) -> Floats:
        """One between each two scores at which an outcome may change, and one past each end."""
        family, counted = self.family, self.people.weight > 0
        known = [each.low for each in family.best.values()]
        knots = np.unique([each[counted] for each in (family.scores, *known)])
        knots = knots[np.isfinite(knots)] if np.isfinite(knots).any() else np.zeros(1)
        span = knots[-1] - knots[0] + 64 * family.rounding(knots).max() or 1.0
        if self._loose:
            knots = np.union1d(knots, np.linspace(knots[0], knots[-1] + span / 2, _EVEN_POINTS))
        # Scores within rounding are tied. A long chain of such ties is still cut here and there.
        middles = np.concatenate(
            [
                (each[:-1] / 2 + each[1:] / 2)[np.diff(each) > 8 * family.rounding(each[1:])]
                for each in (knots, knots[:: len(knots) // _MOST_CHAINED + 1])
            ]
        )
        return np.union1d(middles, [knots[0] - span, *self.probed, knots[-1] + span])

    def _accepted(self, points: Floats) -> dict[Cost, Pair]:
        """For each cost, the least and the greatest accepted weights of the two classes."""
        return {
            cost: (self.people.accepted(best.low, points), self.people.accepted(best.high, points))
            for cost, best in self.family.best.items()
        }

    def _pairs(self, tables: dict[Cost, Pair]) -> dict[Cost, Pair]:
        """For each cost of the positives, the fewest negatives and the most positives accepted."""
        if not self.family.base.costs.per_person:
            return {cost: (low[0], high[1]) for cost, (low, high) in tables.items()}
        dearest, cheapest = self.family.base.corners
        return {dearest: (tables[cheapest][0][0], tables[dearest][1][1])}

    def _bounds(self, points: Floats) -> tuple[Floats, Mask]:
        """Lower bounds on the error, infinite where a limit is passed; and where no row is open."""
        people, limits, tables = self.people, self.limits, self._accepted(points)
        known = np.all([(low == high).all(axis=0) for low, high in tables.values()], axis=0)
        dear, cheap = (tables[cost] for cost in self.family.base.corners)
        pairs = self._pairs(tables)
        errors = np.array([people.error(*pair) for pair in pairs.values()])
        allowed = people.share(cheap[0]) <= limits.acceptance_rate
        if limits.bad_rate < 1:
            excess = np.max([self._excess(*pair) for pair in pairs.values()], axis=0)
            surely = ~(bad_rate_bounds(dear[0], cheap[1])[1] > limits.bad_rate)
            allowed &= surely | (excess + self.margin <= SAME_ERROR)
        caps = np.array([self.caps.get(cost, np.inf) for cost in pairs])
        worst = errors >= errors.max(axis=0) - SAME_ERROR
        allowed &= (~worst | (points <= caps[:, None])).all(axis=0)
        return np.where(allowed, errors.max(axis=0), np.inf), known

    def _excess(self, negatives: Floats, positives: Floats) -> Floats:
        """Above zero exactly where the bad rate passes its limit r.

        That is where (1 − r) · negatives > r · positives, so where the error with the class weights
        (1 − r, r) is greater than that of accepting nobody.
        """
        factors, nobody = np.array([1 - self.limits.bad_rate, self.limits.bad_rate]), np.zeros(1)
        error = self.people.error
        return error(negatives, positives, factors) - error(nobody, nobody, factors)

    def _corner_rates(self, points: Floats) -> tuple[Mask, Mask]:
        """Where the two corners prove the limit on the acceptance rate, and that on bad rates."""
        dear, cheap = self.family.corners
        fewest, most = (self.people.accepted(each, points) for each in (dear.low, cheap.high))
        too_bad = bad_rate_bounds(fewest, most)[1] > self.limits.bad_rate
        return self.people.share(most) <= self.limits.acceptance_rate, ~too_bad

    def _meets_rates(self, cutoff: float) -> bool:
        (few_enough,), (good_enough,) = self._corner_rates(np.array([cutoff]))
        rate, base = self.limits.bad_rate, self.family.base
        if not few_enough or good_enough or base.costs.per_person or rate < SAME_ERROR:
            return bool(few_enough and good_enough)
        # The worst error with the weights of `_excess` proves or refutes the limit.
        factors = np.array([1 - rate, rate])
        weights = dict(zip(base.rows.labels or (), factors.tolist(), strict=True))
        game = self.family.game(cutoff, class_weight=weights)
        worst, nobody = (
            game.worst_error(),
            float(self.people.error(np.zeros(()), np.zeros(()), factors)),
        )
        if worst.ceiling <= nobody + SAME_ERROR:
            return True
        if worst.error <= nobody + SAME_ERROR:
            self.margin = max(self.margin, worst.ceiling - worst.error)
        self.family.add(worst.cost)
        self.family.learn(cutoff, game)
        return False

    def _meets_burden(self, game: Game, cost: Cost) -> bool:
        return self.burden is None or self.burden(game, cost) <= self.limits.burden

    def _newly_capped(self, cutoff: float) -> bool:
        """Whether the burden is too great at the family's worst cost, which spares a search."""
        if self.burden is None:
            return False
        pairs = self._pairs(self._accepted(np.array([cutoff])))
        cost = max(reversed(pairs), key=lambda each: self.people.error(*pairs[each])[0])
        if cost in self.caps or self._meets_burden(self.family.game(cutoff), cost):
            return False
        self._cap(cost, cutoff)
        return True

    def _cap(self, cost: Cost, too_strict: float) -> float:
        """Under one cost, everyone's price rises with the cut-off."""
        points = self._candidates()
        points = points[points < too_strict]

        def fails(cutoff: float) -> bool:
            return not self._meets_burden(self.family.game(cutoff), cost)

        # Another cost's cap is often this one's too, as where the next cut-off takes recourse away.
        low, high = 0, len(points)
        near = max((cap for cap in self.caps.values() if cap < too_strict), default=-np.inf)
        for pivot in (points.searchsorted(near, "right") - np.array([1, 0])).tolist():
            if near > -np.inf and low <= pivot < high:
                low, high = (low, pivot) if fails(points[pivot]) else (pivot + 1, high)
        first = bisect.bisect_left(points, True, low, high, key=fails)
        self.caps[cost] = float(points[first - 1]) if first else -np.inf
        return self.caps[cost]

    def _evaluate_safest(self) -> None:
        """The best cut-off whose limits need no search: the corners prove them for every cost."""
        points = self._candidates()
        for top in points[-1] + (points[-1] - points[0]) * 2.0 ** np.arange(_MOST_DOUBLINGS):
            if np.all(self._corner_rates(points), axis=0).any():
                break
            self._probe(float(top))
            points = self._candidates()
        allowed = np.all(self._corner_rates(points), axis=0)
        if self.burden is not None:
            allowed &= points <= self._cap(self.family.base.corners[0], np.inf)
        if allowed.any():
            bounds = np.where(allowed, np.minimum(self._bounds(points)[0], 1), np.inf)
            self.evaluate(float(points[middle_of_best(points, bounds)]))
