"""Branch and bound on the discrete choices of many rows at once, with a beam.

A *state* is one row's options in the first few choices. Treating the later choices as continuous
features (the *relaxation*) bounds what can become of it. The search takes one choice at a time,
and keeps for each row only the `width` states with the best bounds. Of a column's steps it tries
only those near the relaxation's optimum, since there may be no end to them. A row's answer is
proven if nothing that was left out had a better bound. The other rows search again, wider.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.choices import Choice, WholeSteps, undominated
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import FARTHEST, Batch, Layout
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._shared.arrays import spread

_VALUES_AT_ONCE = 8_000_000
# The states that one width may try: this many, and more for each row.
_EFFORT, _EFFORT_PER_ROW = 5_000_000, 2_000
_MOST_STEPS = 2.0**52


@attrs.frozen(eq=False)
class States:
    """For each state: its row, and the joint length and gain of its options."""

    rows: Any
    lengths: Floats
    gains: Floats

    def take(self, chosen: Any) -> States:
        return States(self.rows[chosen], self.lengths[chosen], self.gains[chosen])


class SearchGoal(Protocol):
    """What the search minimises for each row."""

    def bound(self, states: States, rest: WaterFilling, last: bool) -> tuple[Floats, Any, Floats]:
        """The least value that the features of `rest` make of each state.

        After the `last` choice nothing is relaxed, and it is the value itself. With it come the
        `full` and `rest` that `WaterFilling.amounts` takes.
        """

    def last_useful(self, states: States, steps: WholeSteps) -> Floats:
        """The number of the last option that could serve each state."""

    def useful_gains(self, states: States) -> Floats:
        """The gains, cut off where more is of no use."""

    def to_beat(self, values: Floats) -> Floats:
        """What counts as better than these values, rounding aside."""


@attrs.define
class BeamSearch:
    """`relaxations[k]` has the choices from k on as its first features, then the capped columns.

    For each row, `best` is the least value so far, and `found` whether a move has it; `numbers`
    then holds its option in each choice. `cut_column` is one where something was left out,
    for the error message. `effort` is how many more states the present width may try.
    """

    goal: SearchGoal
    norm: Lp
    choices: list[Choice]
    relaxations: list[WaterFilling]
    n_capped: int
    best: Floats
    found: Any
    numbers: list[Floats]
    cut_column: int = 0
    effort: int = 0

    @classmethod
    def of(cls, layout: Layout, batch: Batch, goal: SearchGoal, worst: float) -> BeamSearch:
        """Only values below `worst` are of interest."""
        relaxed, (n_rows, n_capped) = [each.relaxed() for each in batch.choices], batch.caps.shape
        rates = np.column_stack([*(rate for rate, _ in relaxed), batch.rates])
        caps = np.column_stack([*(np.minimum(cap, FARTHEST) for _, cap in relaxed), batch.caps])
        relaxations = [
            WaterFilling.of(layout.norm, rates[:, k:], caps[:, k:], layout.free_rate)
            for k in range(len(relaxed) + 1)
        ]
        best, found = np.full(n_rows, worst), np.zeros(n_rows, bool)
        numbers: list[Floats] = [np.zeros(n_rows) for _ in relaxed]
        return cls(goal, layout.norm, batch.choices, relaxations, n_capped, best, found, numbers)

    def run(self, widths: Sequence[int]) -> Any:
        """The rows whose answer is still not proven after the last width."""
        rows = np.arange(len(self.best))
        for width in widths:
            self.effort = _EFFORT + _EFFORT_PER_ROW * len(self.best)
            if len(rows):
                rows = self._search(rows, width)
        return rows

    def _search(self, given: Any, width: int) -> Any:
        """Returns those of the `given` rows that it leaves unproven."""
        goal, to_beat = self.goal, self.goal.to_beat(self.best)
        left_out = np.full(len(self.best), np.inf)  # Each row's best bound that was not followed.
        states = States(given, np.zeros(len(given)), np.zeros(len(given)))
        bounds = goal.bound(states, self.relaxations[0], not self.choices)[0]
        promising = bounds < to_beat[given]
        states, bounds, history = states.take(promising), bounds[promising], []
        for stage, choice in enumerate(self.choices):
            is_last = stage == len(self.choices) - 1
            first, last, last_useful = self._window(stage, states, 1 if is_last else width)
            counts = (last - first).astype(int) + 1
            if counts.sum() > self.effort:
                return given  # Out of effort, so none is proven.
            if len(given) > 1 and counts.sum() * self._n_features(stage) > _VALUES_AT_ONCE:
                halves = np.array_split(given, 2)
                return np.concatenate([self._search(half, width) for half in halves])
            self.effort -= counts.sum()

            parents, places = spread(counts)
            rows, numbers = states.rows[parents], first[parents] + places
            length, gain = choice.options(rows, numbers)
            lengths = self.norm.add(states.lengths[parents], length)
            states = States(rows, lengths, states.gains[parents] + gain)
            bounds = goal.bound(states, self.relaxations[stage + 1], is_last)[0]
            promising = bounds < to_beat[rows]

            kept = np.flatnonzero(promising)
            kept = kept[undominated(rows[kept], lengths[kept], goal.useful_gains(states)[kept])]
            kept = kept[np.lexsort((bounds[kept], rows[kept]))]
            ranks = np.arange(len(kept)) - np.searchsorted(rows[kept], rows[kept])
            if not is_last:
                # A bound is convex in the steps, so outside the window it is no better than at
                # the window's edges.
                edges = (places == 0) & (numbers > 0)
                edges |= (numbers == last[parents]) & (numbers < last_useful[parents])
                # Of the states past the width, the first has the best bound.
                lost = np.append(np.flatnonzero(edges & promising), kept[ranks == width])
                np.minimum.at(left_out, rows[lost], bounds[lost])
                self.cut_column = choice.column[rows[lost[0]]] if len(lost) else self.cut_column
            kept = kept[ranks < (1 if is_last else width)]
            states, bounds = states.take(kept), bounds[kept]
            history.append((parents[kept], numbers[kept]))
        self._record(states.rows, bounds, history)
        return np.flatnonzero(left_out < goal.to_beat(self.best))

    def _record(self, rows: Any, values: Floats, history: list[tuple[Any, Floats]]) -> None:
        """Follow each row's winning state back through the choices."""
        self.best[rows], self.found[rows] = values, True
        winners = np.arange(len(rows))
        for chosen, (parents, numbers) in zip(self.numbers[::-1], history[::-1], strict=True):
            chosen[rows], winners = numbers[winners], parents[winners]

    def _window(self, stage: int, states: States, width: int) -> tuple[Floats, Floats, Floats]:
        """For each state: the first and the last option to try, and the last that could serve."""
        choice, relaxation, rows = self.choices[stage], self.relaxations[stage], states.rows
        count = choice.count[rows]
        if not isinstance(choice, WholeSteps):
            return np.zeros(len(rows)), count, count
        _, full, rest = self.goal.bound(states, relaxation, False)
        optimum = relaxation.amounts(rows, full, rest, self._n_features(stage))[0][:, 0]
        useful = np.fmin(count, self.goal.last_useful(states, choice))
        middle = np.minimum(choice.last_within(rows, optimum), np.minimum(useful, _MOST_STEPS))
        return np.maximum(middle - width, 0), np.minimum(middle + width + 1, useful), useful

    def _n_features(self, stage: int) -> int:
        return len(self.choices) - stage + self.n_capped
