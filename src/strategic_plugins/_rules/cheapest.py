"""The shortest move that closes a gap, by branch and bound on the discrete choices.

Treating the later choices as continuous bounds the length from below. Each row keeps only a beam
of its most promising combinations, and looks only at the steps near the continuous optimum, since
there may be no end to them. A search that cut off nothing promising is exact; the other rows
search again with a wider beam.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.choices import Choice, Levels, spread, undominated
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import Layout, Part, TooManyMovesError
from strategic_plugins._rules.limits import SLACK

_WIDTHS = (1, 8, 64, 512, 4096)
_VALUES_AT_ONCE = 8_000_000
# The combinations that one width may try: this many, and more for each row.
_EFFORT, _EFFORT_PER_ROW = 5_000_000, 2_000
_SHORTER = 1 - 1e-12
_MOST_STEPS = 2.0**52


def cheapest_moves(layout: Layout, X: Any, gaps: Floats) -> tuple[tuple[Any, Floats], Floats]:
    try:
        part, rows = layout.part(X), np.arange(len(gaps))
    except TooManyMovesError:
        if layout.within < np.inf:
            raise
        lengths = np.where(layout.most_gain(X) * layout.scale >= gaps, np.nan, np.inf)
        return (X * 0.0, np.zeros(len(gaps))), lengths
    search = _Search.of(layout, part, gaps / layout.scale)
    unsure = search.run()
    if len(unsure) and layout.within < np.inf:
        raise layout.past_limit(search.culprit, f"{_WIDTHS[-1]:,} promising combinations for a row")
    found = search.found.copy()
    found[unsure] = False
    lengths, missing = np.zeros(len(gaps)), search.gaps.copy()
    numbers = [each * found for each in search.numbers]
    for choice, each in zip(part.choices, numbers, strict=True):
        length, gain = choice.options(rows, each)
        lengths, missing = layout.norm.add(lengths, length), missing - gain
    water = search.relaxations[-1]
    length, full, rest = water.least_length(rows, np.where(found, missing, 0))
    lengths = np.where(found, layout.norm.add(lengths, length), np.inf)
    lengths[unsure] = np.nan
    amounts, free = water.amounts(rows, full, rest, part.rooms.shape[1])
    # A bound may be the very boundary, so a move that all but reaches one goes on to it.
    amounts = np.where(amounts * SLACK >= part.rooms, part.rooms, amounts)
    return layout.moves(part, amounts, free, numbers), lengths


@attrs.define
class _Search:
    """`relaxations[k]` has the choices from k on as its first features. `best` is each row's."""

    layout: Layout
    choices: list[Choice]
    relaxations: list[WaterFilling]
    widths: list[int]
    gaps: Floats
    best: Floats
    found: Any
    numbers: list[Floats]
    culprit: int = 0
    effort: int = 0

    @classmethod
    def of(cls, layout: Layout, part: Part, gaps: Floats) -> _Search:
        relaxed = [choice.relaxed() for choice in part.choices]
        rates = np.column_stack([*(rate for rate, _ in relaxed), part.rates])
        rooms = np.column_stack([*(np.minimum(room, 1e150) for _, room in relaxed), part.rooms])
        stages = range(len(relaxed) + 1)
        waters = [
            WaterFilling.of(layout.norm, rates[:, k:], rooms[:, k:], layout.free_rate)
            for k in stages
        ]
        best, found = np.full(len(gaps), layout.within * SLACK), np.zeros(len(gaps), bool)
        numbers: list[Floats] = [np.zeros(len(gaps)) for _ in relaxed]
        widths = [rooms.shape[1] - k for k in stages]
        return cls(layout, part.choices, waters, widths, gaps, best, found, numbers)

    def run(self) -> Any:
        """The rows whose best move is still not proven at the end."""
        rows = np.arange(len(self.gaps))
        for width in _WIDTHS:
            self.effort = _EFFORT + _EFFORT_PER_ROW * len(self.gaps)
            if len(rows):
                rows = self._beam(rows, width)
        return rows

    def _beam(self, given: Any, width: int) -> Any:
        norm, cut = self.layout.norm, np.zeros(len(self.gaps), bool)
        bounds = self.relaxations[0].least_length(given, self.gaps[given])[0]
        promising = bounds < self.best[given] * _SHORTER
        rows, bounds = given[promising], bounds[promising]
        lengths, missing, history = np.zeros(len(rows)), self.gaps[rows], []
        for stage, choice in enumerate(self.choices):
            first, last = self._window(stage, rows, missing, width)
            counts = (last - first).astype(int) + 1
            if counts.sum() > self.effort:
                return given
            if len(given) > 1 and counts.sum() * self.widths[stage] > _VALUES_AT_ONCE:
                return np.concatenate(
                    [self._beam(half, width) for half in np.array_split(given, 2)]
                )
            self.effort -= counts.sum()
            earlier, places = spread(counts)
            rows, numbers = rows[earlier], first[earlier] + places
            length, gain = choice.options(rows, numbers)
            lengths, missing = norm.add(lengths[earlier], length), missing[earlier] - gain
            bounds = norm.add(lengths, self.relaxations[stage + 1].least_length(rows, missing)[0])
            promising = bounds < self.best[rows] * _SHORTER

            # The bound is convex in the steps, so it is no better outside than at the edges.
            edges = (places == 0) & (numbers > 0)
            edges |= (numbers == last[earlier]) & (numbers < choice.count[rows]) & (missing > 0)
            kept = np.flatnonzero(promising)
            kept = kept[undominated(rows[kept], lengths[kept], -np.maximum(missing[kept], 0))]
            kept = kept[np.lexsort((bounds[kept], rows[kept]))]
            ranks = np.arange(len(kept)) - np.searchsorted(rows[kept], rows[kept])
            is_last = stage == len(self.choices) - 1  # Then the bounds are the lengths themselves.
            if not is_last and len(
                lost := np.append(rows[edges & promising], rows[kept[ranks >= width]])
            ):
                cut[lost], self.culprit = True, choice.column[lost[0]]
            kept = kept[ranks < (1 if is_last else width)]
            rows, lengths, missing, bounds = rows[kept], lengths[kept], missing[kept], bounds[kept]
            history.append((earlier[kept], numbers[kept]))
        self.best[rows], self.found[rows] = bounds, True
        states = np.arange(len(rows))
        for chosen, (earlier, numbers) in zip(self.numbers[::-1], history[::-1], strict=True):
            chosen[rows], states = numbers[states], earlier[states]
        return np.flatnonzero(cut)

    def _window(self, stage: int, rows: Any, missing: Floats, width: int) -> tuple[Floats, Floats]:
        """The first and the last option to try."""
        choice, water = self.choices[stage], self.relaxations[stage]
        count = choice.count[rows]
        if isinstance(choice, Levels):
            return np.zeros(len(rows)), count
        _, full, rest = water.least_length(rows, missing)
        amount = water.amounts(rows, full, rest, self.widths[stage])[0][:, 0]
        length, gain = choice.options(rows, np.ones(len(rows)))
        last = np.fmin(count, np.maximum(np.floor(missing / gain) + 1, 0))
        middle = np.minimum(np.floor(amount / length), np.minimum(last, _MOST_STEPS))
        width = 1 if stage == len(self.choices) - 1 else width
        return np.maximum(middle - width, 0), np.minimum(middle + width + 1, last)
