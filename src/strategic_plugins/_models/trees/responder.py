"""Who gets accepted by the trees, and how, with a memory of what earlier costs have shown."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from strategic_core import (
    Block,
    Cost,
    Features,
    Floats,
    Indices,
    Mask,
    MismatchError,
    Moves,
    TooManyMovesError,
    Verdict,
)
from strategic_plugins._models.trees.axes import Axes, Budget
from strategic_plugins._models.trees.boxes import Bounds, Boxes
from strategic_plugins._models.trees.leaves import MOST_VALUES, Leaves, reachable_leaves
from strategic_plugins._models.trees.offset import Offset
from strategic_plugins._models.trees.raw_trees import RawTrees
from strategic_plugins._models.trees.search import Goal, Search, best_points
from strategic_plugins._moves.bracket import Bracket
from strategic_plugins._moves.climb import ROUNDS, Climb
from strategic_plugins._moves.frontier import Frontier
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.pacing import paced

# How many leaves may be looked at for one row: in all its verdicts together, in one response,
# and for its frontier.
EFFORT = 20_000_000
_FRONTIER_EFFORT = 5_000_000
_BRIEF_EFFORT = 2_000_000
# All rows get these first, in turn, so that a few hard ones do not take the time of the rest.
_STAGES = (30_000, 240_000, 2_000_000)
# A climb comes before the first stage that may take this much in all.
_WORTH_A_CLIMB = 8_000_000
# Rows that are asked about after the two corners will be asked about many more times.
_CORNERS = 2
# So many rows, at a tenth of that effort, show whether frontiers are worth seeking.
_TRIAL = 16
# No more are sought once the known moves hold this many values.
_MOST_KEPT = 1 << 24
_FRONTIERS_AT_ONCE = 4096


@attrs.define
class TreeResponder:
    """`start` has the rows' values along the axes, and `features(rows)` those that the trees test.

    For each row it keeps the accepted moves found, and a reach within which it needs no others.
    """

    movable: MovableColumns
    block: Block
    axes: Axes
    trees: RawTrees
    offset: Offset
    bracket: Bracket
    features: Callable[[Indices], Floats]
    own_scores: Callable[[Indices], Floats]
    start: Floats = attrs.field(init=False)
    accepted: Mask = attrs.field(init=False)
    _known: Frontier = attrs.field(init=False)
    _settled_to: Floats = attrs.field(init=False)
    # Each row's own sum of leaves, once that has been checked.
    _sums: Floats = attrs.field(init=False)
    _times_asked: Indices = attrs.field(init=False)
    _effort_left: Floats = attrs.field(init=False)
    _wants_frontier: Mask = attrs.field(init=False)
    # The reach of the latest response, and the rows whose cheapest move it found.
    _last_response: tuple[Floats, Mask] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.start = self.movable.starts(self.block)
        self.accepted = self.movable.model.accepts(self.block)
        self._known = Frontier.none(len(self.axes))
        self._settled_to = np.zeros(self.start.shape)
        self._sums = np.full(len(self.start), np.nan)
        self._times_asked = np.zeros(len(self.start), np.intp)
        self._effort_left = self._effort()
        self._wants_frontier = ~self.accepted
        self._last_response = self.axes.farthest, self.accepted.copy()

    def verdict(self, cost: Cost, rows: Indices) -> Verdict:
        budget = self._budget(cost)
        if np.isfinite(self.movable.model.deadline) and not self._times_asked.any():
            # The time may run out at this cost, and the ceiling needs the cheapest one too.
            widest = attrs.evolve(budget, reach=self.axes.farthest)
            if (budget.reach < widest.reach * 0.999).any():
                self._in_stages(
                    widest, rows[~self.accepted[rows]], "any", self._effort(), quick=True
                )
        self._times_asked[rows] += 1
        if (often := self._wants_frontier[rows] & (self._times_asked[rows] > _CORNERS)).any():
            self._find_frontiers(attrs.evolve(budget, reach=self.axes.farthest), rows[often])
        best = self._cheapest(rows, budget)
        unknown = (best < 0) & ~self._settled(rows, budget)
        if (searched := unknown & (self._effort_left[rows] > 0)).any():
            self._in_stages(budget, rows[searched], "any", self._effort_left)
            best = self._cheapest(rows, budget)
            unknown = (best < 0) & ~self._settled(rows, budget)
        moves, movers = np.zeros((len(rows), len(self.axes))), best >= 0
        ways = self._known.point[best[movers]] - self.start[rows[movers]]
        moves[movers] = np.copysign(self._known.sizes[best[movers]], ways)
        return Verdict(
            accepted=self.accepted[rows] | movers,
            undecided=unknown if unknown.any() else None,
            moves=Moves(individual=self.movable.widened(self.block, moves)),
        )

    def respond(self, cost: Cost, rows: Indices) -> Features:
        budget = self._budget(cost)
        unfinished = self._find_cheapest(budget, rows)
        points = self._known.ends(self.start[rows], self._cheapest(rows, budget))
        stay = np.count_nonzero(self._cheapest(unfinished, budget) < 0)
        if len(unfinished) and not self.movable.model.out_of_time():  # The verb warns of that.
            warn(
                f"The search of the trees gave up on {len(unfinished):,} rows. Of these, {stay:,} "
                "stay although a move may get them accepted, and the others may have a cheaper "
                "move. Fewer movable columns, shorter reaches or step= make the search easier."
            )
        return self.movable.placed(self.block, rows, points)

    def distances(self, cost: Cost, rows: Indices) -> Floats:
        budget = self._budget(cost)
        unfinished = self._find_cheapest(budget, rows)
        spent = self._known.cheapest(rows, budget.spent, budget.limit)[1]
        lengths = np.sqrt(spent) if budget.p == 2 else spent
        return np.where(np.isin(rows, unfinished), np.nan, cost.reach * lengths)

    def best_scores(self, cost: Cost, rows: Indices) -> tuple[Floats, Floats]:
        budget, points = self._budget(cost), self.start.copy()
        unfinished = np.ones(len(points), bool)
        for part, leaves in self._leaves(budget, rows):
            points[part], unfinished[part] = best_points(
                leaves, budget, EFFORT, self.movable.model.out_of_time
            )
        scores = self.movable.scores(self.block, rows, points[rows])
        return scores, np.where(unfinished[rows], np.inf, scores)

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats) -> float:
        budget = self._budget(cheap)
        # Only in whole steps do different rows need the very same moves.
        complete = self._settled(rows, budget) & all(each.finite for each in self.axes.domains)
        return self._known.joint_bound(
            rows, values, complete, lambda sizes: budget.spent(sizes) <= budget.limit
        )

    def at_cutoff(self, cutoff: float) -> TreeResponder:
        movable = attrs.evolve(self.movable, model=self.movable.model.at_cutoff(cutoff))
        bracket = attrs.evolve(self.bracket, rejected=-np.inf, accepted=np.inf)
        other = attrs.evolve(self, movable=movable, bracket=bracket)
        other._sums, checked = self._sums, ~np.isnan(self._sums)
        bracket.learn(self._sums[checked], other.accepted[checked])
        return other

    def _budget(self, cost: Cost) -> Budget:
        lengths = self.movable.lengths
        reach = np.minimum(lengths.reach(cost), self.axes.farthest)
        if lengths.lp is None:
            return Budget(reach, np.inf, self.axes.largest, lengths)
        return Budget(reach, lengths.lp.p, self.axes.largest)

    def _effort(self) -> Floats:
        return np.full(
            len(self.start), _BRIEF_EFFORT if self.movable.model.brief else EFFORT, float
        )

    def _cheapest(self, rows: Indices, budget: Budget) -> Indices:
        return self._known.cheapest(rows, budget.spent, budget.limit)[0]

    def _find_cheapest(self, budget: Budget, rows: Indices) -> Indices:
        """Make each row's cheapest accepted move known. Returns the rows left unfinished."""
        if not np.array_equal(budget.reach, self._last_response[0]):
            self._last_response = budget.reach, np.zeros(len(self.start), bool)
        done = self._last_response[1]
        asked = rows[~(done[rows] | self._settled(rows, budget))]
        unfinished = self._in_stages(budget, asked, "cheapest", self._effort())
        done[np.setdiff1d(asked, unfinished)] = True
        return unfinished

    def _settled(self, rows: Indices, budget: Budget) -> Mask:
        """Whether the known moves include the row's cheapest accepted move, if it has any."""
        return np.asarray(
            self.accepted[rows] | (budget.reach <= self._settled_to[rows]).all(axis=1)
        )

    def _find_frontiers(self, budget: Budget, rows: Indices) -> None:
        """With many movable columns they are too large, and each cost gets its own search."""
        self._wants_frontier[rows] = False
        rows = rows[~self._settled(rows, budget)]
        effort = np.full(len(self.start), _FRONTIER_EFFORT / 10)
        if len(self._search(budget, rows[:_TRIAL], "frontier", effort)) > _TRIAL // 2:
            self._wants_frontier[:] = False
            return
        rows, effort[:] = rows[~self._settled(rows, budget)], _FRONTIER_EFFORT
        for first in range(0, len(rows), _FRONTIERS_AT_ONCE):
            if self._known.point.size < _MOST_KEPT:
                self._search(budget, rows[first : first + _FRONTIERS_AT_ONCE], "frontier", effort)

    def _in_stages(
        self, budget: Budget, rows: Indices, goal: Goal, effort: Floats, *, quick: bool = False
    ) -> Indices:
        """As `_search`, the easiest rows first. If `quick`, it ends after the climb."""
        climbed = False
        for most in (*_STAGES, np.inf):
            if not len(rows) or self.movable.model.out_of_time():
                break
            if not climbed and most > _STAGES[0] and len(rows) * most >= _WORTH_A_CLIMB:
                climbed, left = True, self._climb(budget, rows)
                rows = left if goal == "any" else rows
            if not len(rows) or (quick and climbed):
                break
            given = np.minimum(effort, most)
            rest = given.copy()
            left = self._search(budget, rows, goal, rest)
            again = left[effort[left] > most]  # They start anew, so this stage is not charged.
            last = np.setdiff1d(rows, again)
            effort[last] -= (given - rest)[last]
            rows = left
            if not len(again):
                break
        return rows

    def _climb(self, budget: Budget, rows: Indices) -> Indices:
        """Remember the accepted moves that a climb finds. Returns the rows that have none."""
        climb, rows = Climb.of(self.movable, self.block), rows[self._cheapest(rows, budget) < 0]
        points = self.start[rows]
        for number in range(ROUNDS):
            accepted = np.zeros(len(rows), bool)
            for span in paced(len(rows), climb.width, self.movable.model.deadline):
                points[span] = climb.round(rows[span], budget.reach, points[span], number)
                accepted[span] = self.movable.accepts(self.block, rows[span], points[span])
            sizes = self.axes.sizes(self.start[rows], points)
            accepted &= budget.spent(sizes) <= budget.limit
            self._known = self._known.added(
                Frontier(rows, points, sizes).take(np.flatnonzero(accepted))
            )
            rows, points = rows[~accepted], points[~accepted]
        return rows

    def _search(self, budget: Budget, rows: Indices, goal: Goal, effort: Floats) -> Indices:
        """Search, use up `effort`, and remember the results. Returns the rows left unfinished."""
        rows = np.unique(rows)
        rows = rows[np.argsort(-self.block.weight[rows], kind="stable")]  # They matter the most.
        finished, found = np.zeros(len(self.start), bool), []
        for part, leaves in self._leaves(budget, rows):
            search = Search(
                leaves,
                budget,
                goal,
                effort[part],
                self.bracket,
                functools.partial(self._accepts, part),
                self.movable.model.out_of_time,
                self.axes,
                Frontier.none(len(self.axes)),
            )
            known = self._known.cheapest(part, budget.spent, budget.limit)[1]
            settled = finished[part] = ~search.run(known if goal == "cheapest" else None)
            new, effort[part] = search.found.minimal(), search.effort
            if goal == "frontier":  # A part of one is large, and settles nothing.
                new = new.take(np.flatnonzero(settled[new.row]))
            if not self._accepts(part, new.row, new.point).all():
                raise MismatchError(
                    f"{self.movable.model.name} rejects a move that its trees accept. Its predict "
                    "must depend on their sum alone."
                )
            found.append(attrs.evolve(new, row=part[new.row]))
            if goal != "frontier":
                settled &= np.isnan(known)
                settled[new.row] = False
            self._settled_to[part[settled]] = budget.reach
        self._known = self._known.added(*found)
        return rows[~finished[rows]]

    def _leaves(self, budget: Budget, rows: Indices) -> Iterator[tuple[Indices, Leaves]]:
        """The rows in parts, each sized by the last so that its leaves fill a part of the limit."""
        count = MOST_VALUES // (128 * len(self.trees.roots) * (len(self.axes) + 1)) + 1
        while len(part := rows[:count]) and not self.movable.model.out_of_time():
            start, features = self.start[part], self.features(part)
            try:
                leaves = reachable_leaves(self.trees, self.axes, budget, start, features)
            except TooManyMovesError:
                if not (count := len(part) // 2):
                    raise
                continue
            rows, count = (
                rows[count:],
                len(part) * MOST_VALUES // (8 * max(leaves.sides.size, 1)) + 1,
            )
            if np.isnan(self._sums[part]).any():
                self._check(part, leaves)
            yield part, leaves

    def _check(self, rows: Indices, leaves: Leaves) -> None:
        """The reading was checked on a sample, and a pipeline may treat a rare row otherwise."""
        sums = Bounds.of(Boxes.whole(leaves), leaves).score
        try:
            self.offset.check(sums, self.own_scores(rows))
            self.bracket.learn(sums, self.accepted[rows])
        except MismatchError as error:
            name = self.movable.model.name
            raise MismatchError(f"{name} cannot be read as trees in all rows: {error}.") from error
        self._sums[rows] = sums

    def _accepts(self, part: Indices, chosen: Indices, points: Floats) -> Mask:
        return self.movable.accepts(self.block, part[chosen], points)
