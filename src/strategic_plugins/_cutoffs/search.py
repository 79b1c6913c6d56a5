"""The search for any model's cut-off: with limits on the rates, and best scores that may be open.

The table bounds the rates as it does the error. Where it is loose, the model is asked.
"""

from __future__ import annotations

import functools

import numpy as np

from strategic_core import Cost, Floats, Game, IncompatibleError, Mask
from strategic_plugins._cutoffs.burden import CutoffBurden
from strategic_plugins._cutoffs.family import Family
from strategic_plugins._cutoffs.limits import RateLimits
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.tolerances import SAME_ERROR
from strategic_plugins._thresholds.rates import People, bad_rate_bounds
from strategic_plugins._thresholds.search import Search, middle_of_best
from strategic_plugins._thresholds.table import Ends, Thresholds
from strategic_plugins._worst_error.sweep import shared_coef

# A cut-off is tried only if it may lower the error by more than this, and by more than this share
# of the gap that the last search left below its ceiling, within which errors cannot be compared.
_CLOSE, _SHARE_OF_GAP = 1e-4, 0.1
# An evaluation is a sweep where all rows share one shift, and else a search with so many splits.
_MOST_SWEEPS, _MOST_SEARCHES, _SPLITS = 100, 8, 64
# Where best scores are unknown: the cut-offs at which the model is asked before the first
# evaluation and before each later one, and the candidates spread evenly among its scores.
_FIRST_PROBES, _LATER_PROBES, _EVEN_POINTS = 32, 4, 512
_SATURATED = 1 - 1e-6
_MOST_DOUBLINGS, _MOST_CHAINED = 20, 4096


class CutoffSearch(Search[Cost]):
    """`margin` is the gap that a search has left below its ceiling on the bad rate."""

    def __init__(self, family: Family, limits: RateLimits, burden: CutoffBurden | None) -> None:
        family.prepare()
        self.family, self.limits, self.people = family, limits, People.of(family.base)
        # A burden needs the cheapest moves, and so a reading, which the error then shares.
        self.game = functools.lru_cache(1)(family.game if burden is None else family.read)
        self.loose = any(np.isposinf(each.high).any() for each in family.enclosing)
        self.probed: list[float] = []
        self.probes, self.margin = _FIRST_PROBES, 0.0
        enclosing = [(cost, family.best[cost]) for cost in family.base.enclosure]
        members: dict[Cost, Ends] = {cost: family.best[cost] for cost in family.members}
        per_person = family.base.costs.per_person
        table = Thresholds(
            self.people, family.scores, family.rounding, enclosing, members, per_person
        )
        super().__init__(table, max_burden=limits.burden, close=_CLOSE)
        if burden is not None:
            self.burden = lambda cutoff, cost: burden(self.game(cutoff), cost)

    def best(self) -> float:
        sweeps = shared_coef(self.family.base) is not None
        self.run(self.worst, _MOST_SWEEPS if sweeps else _MOST_SEARCHES, thorough=True)
        if self.cutoff is None and not self.family.base.step():
            self.evaluate_safest(self.worst, self._proven())
        if self.family.base.step():
            return self._best_so_far()
        if self.cutoff is None:
            cause = (
                "those on the rates ask for a strict one, and max_burden for a lenient one"
                if self.max_burden < np.inf
                else "the strictest that was tried is not proven to"
            )
            finer = "" if self.family.is_exact else " Or leave score out, for finer cut-offs."
            raise IncompatibleError(
                f"No cut-off was found that keeps to all the limits: {cause}. Raise one of the "
                f"limits.{finer}"
            )
        return self.cutoff

    def promising(self) -> float | None:
        return None if self.family.base.step() else super().promising()

    def _best_so_far(self) -> float:
        """Past the deadline: the incumbent, unless the enclosure proves another cut-off better."""
        given = self.family.given_cutoff
        ceilings, limits = self._ceilings(points := self._candidates()), self.limits
        usable = not (limits.on_rates or limits.burden < np.inf)
        usable = usable or self._ceilings(np.array([given or 0.0]))[0] < np.inf
        if self.cutoff is None and given is not None and usable:
            self.cutoff, self.error = given, self.table.worst_at(given)[0]
        if ceilings.min() < self.error - SAME_ERROR:
            self.cutoff = float(points[ceilings.argmin()])
        if self.cutoff is None:
            raise IncompatibleError(
                "The time ran out before any cut-off was proven to keep to the limits. Give a "
                "longer time_limit, or fewer rows."
            )
        warn("The time ran out, so a longer time_limit may find a better cut-off than this one.")
        return self.cutoff

    def _ceilings(self, points: Floats) -> Floats:
        """At rising cut-offs, those that the enclosure proves. Inf unless it proves the limits."""
        fewest, most = (self.people.accepted(each, points) for each in self.table.widest)
        proven = np.all(self._corner_rates(points), axis=0)
        proven &= self.max_burden == np.inf and self.family.is_exact
        if self.family.link:  # A probability that rounds to 1 accepts all who have that.
            proven &= self.family.link.probabilities(points) < _SATURATED
        return np.where(proven, self.people.error(most[0], fewest[1]), np.inf)

    def worst(self, cutoff: float) -> tuple[float, Cost] | None:
        self.family.confirm(cutoff, game := self._probe(cutoff))
        if not self._meets_rates(cutoff):
            return None
        # The burden is taken at the worst cost, so that must be the one that `audit` finds.
        limited = self.max_burden < np.inf
        worst = game.worst_error() if limited else game.worst_error(max_splits=_SPLITS)
        if game.step():  # A search that was cut short makes the cut-off look better than it is.
            return None
        if not self.family.has_gains:  # With those, one more evaluation is cheap.
            self.close = max(_CLOSE, _SHARE_OF_GAP * (worst.ceiling - worst.error))
        self._add(worst.cost, cutoff, game, np.inf if limited else worst.error)
        return worst.error, worst.positives_cost

    def _add(self, member: Cost, cutoff: float, game: Game, error: float = np.inf) -> None:
        """Only cut-offs that may have less than this `error`, or the least so far, still matter."""
        points = self._candidates()
        bar = min(error, self.error, self._ceilings(points).min()) - self.close
        hopeful = points[self.table.errors(points)[0] < bar]
        hopeful = hopeful if len(hopeful) else np.array([cutoff])
        ends = np.r_[-np.inf, points, np.inf]
        around = ends.searchsorted(hopeful.min()) - 1, ends.searchsorted(hopeful.max(), "right")
        self.family.add(member, *ends[list(around)])
        self.family.learn(cutoff, game)
        self.table.add(member, self.family.best[member])

    def _probe(self, cutoff: float) -> Game:
        self.probed.append(cutoff)
        self.family.learn(cutoff, game := self.game(cutoff))
        return game

    def _least_bound(self) -> float | None:
        """The model is first asked where the least bound is loose."""
        probes, self.probes = self.probes, _LATER_PROBES
        while True:
            points = self._candidates()
            bounds = self._bounds(points)
            decided = np.where(self._known(points) | np.isin(points, self.probed), bounds, np.inf)
            contenders = np.flatnonzero(bounds < decided.min() - _CLOSE)
            if not len(contenders) or (probes := probes - 1) < 0 or self.family.base.step():
                return middle_of_best(points, decided)
            # Halve the stretch between two probes in which the bound is least.
            stretches = np.searchsorted(np.sort(self.probed), points[contenders])
            inside = contenders[stretches == stretches[bounds[contenders].argmin()]]
            self._probe(float(points[inside[len(inside) // 2]]))

    def _candidates(self) -> Floats:
        table = self.table
        knots = table.knots(table.scores, *(each.low for each in self.family.best.values()))
        if self.loose:
            top = knots[-1] + table.span(knots) / 2
            knots = np.union1d(knots, np.linspace(knots[0], top, _EVEN_POINTS))
        # A long chain of ties is still cut here and there.
        in_chains = table.cutoffs(knots[:: len(knots) // _MOST_CHAINED + 1])[1:-1]
        points, link = np.union1d(table.cutoffs(knots), in_chains), self.family.link
        return np.union1d(link.distinct(points, self.probed) if link else points, self.probed)

    def _known(self, points: Floats) -> Mask:
        """Where no row is open under any cost: as many ranges have ended as have begun."""
        counted = self.people.weight > 0
        ends = np.hstack([(e.low[counted], e.high[counted]) for e in self.family.best.values()])
        begun, ended = (each.searchsorted(points) for each in np.sort(ends))
        return np.asarray(begun == ended)

    def _bounds(self, points: Floats) -> Floats:
        table, people, limits = self.table, self.people, self.limits
        bounds = super()._bounds(points)
        if limits.acceptance_rate < 1:  # Only the enclosing cost can prove this limit.
            accepted = people.accepted(table.enclosing[1][1].low, points)
            bounds[people.share(accepted) > limits.acceptance_rate] = np.inf
        if limits.bad_rate < 1:
            cases = (people.accepted(each, points) for each in table.cases())
            excess = np.max([self._excess(*each) for each in cases], axis=0)
            bounds[~self._corner_rates(points)[1] & (excess + self.margin > SAME_ERROR)] = np.inf
        return bounds

    def _excess(self, negatives: Floats, positives: Floats) -> Floats:
        """Above zero exactly where the bad rate passes its limit r.

        That is where (1 − r) · negatives > r · positives, so where the error with the class weights
        (1 − r, r) is greater than that of accepting nobody.
        """
        factors, nobody = np.array([1 - self.limits.bad_rate, self.limits.bad_rate]), np.zeros(1)
        error = self.people.error
        return error(negatives, positives, factors) - error(nobody, nobody, factors)

    def _corner_rates(self, points: Floats) -> tuple[Mask, Mask]:
        """Where the enclosing costs prove the limit on the acceptance rate, and on bad rates."""
        fewest, most = (self.people.accepted(each, points) for each in self.table.widest)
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
        worst = game.worst_error()
        nobody = float(self.people.error(np.zeros(()), np.zeros(()), factors))
        if worst.ceiling <= nobody + SAME_ERROR:
            return True
        if worst.error <= nobody + SAME_ERROR:
            self.margin = max(self.margin, worst.ceiling - worst.error)
        self._add(worst.cost, cutoff, game)
        return False

    def _proven(self) -> Mask:
        """The candidates whose rates need no search. Stricter ones are tried until there is one."""
        points = self._candidates()
        for top in points[-1] + (points[-1] - points[0]) * 2.0 ** np.arange(_MOST_DOUBLINGS):
            proven = np.all(self._corner_rates(self._candidates()), axis=0)
            if proven.any() or self.family.base.step():
                break
            self._probe(float(top))
        return np.asarray(np.all(self._corner_rates(self._candidates()), axis=0))
