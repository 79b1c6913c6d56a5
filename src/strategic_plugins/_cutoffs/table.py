"""What each cut-off would do."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._reports.data import pandas_frame

if TYPE_CHECKING:
    import pandas


@attrs.frozen(eq=False, kw_only=True, repr=False)
class CutoffTable:
    """A row for each cut-off, from the most lenient to the strictest. Get one from `cutoffs`.

    Rates are shares of people: they take sample weights, and no class weights. A bad rate is the
    share of negatives among the accepted, and is NaN where nobody is accepted.

    Attributes
    ----------
    cutoff
        The least score that is accepted, as `CutoffClassifier` takes it.
    acceptance_rate, bad_rate
        When nobody games.
    acceptance_rate_low, acceptance_rate_high
        The least and the greatest over the set of costs. Undecided rows widen the range, and so
        does a set that is no box, unless the score is linear and there are no rules.
    bad_rate_low, bad_rate_high
        Bounds that hold for every cost in the set. They are attained for a linear score without
        rules, and where costs are per person.
    worst_error
        The greatest error found, which a cost in the set attains. It takes class weights.
    worst_error_ceiling
        An error that no cost in the set passes.
    class_weighted
        Whether the errors weigh the two classes differently.
    pos_label
        The label that counts as accepted.
    proven, assumption
        What the ranges and the ceilings rest on, as in `Report`.
    """

    cutoff: Floats
    acceptance_rate: Floats
    acceptance_rate_low: Floats
    acceptance_rate_high: Floats
    bad_rate: Floats
    bad_rate_low: Floats
    bad_rate_high: Floats
    worst_error: Floats
    worst_error_ceiling: Floats
    class_weighted: bool = False
    pos_label: object = 1
    proven: bool = False
    assumption: str | None = None

    def __new__(cls, **fields: object) -> CutoffTable:
        table = super().__new__(cls)
        for name, value in (("proven", False), ("assumption", None)):  # Old pickles have neither.
            object.__setattr__(table, name, value)
        return table

    def __len__(self) -> int:
        return len(self.cutoff)

    def to_frame(self) -> pandas.DataFrame:
        """The table, with a column for each array. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each cut-off.
        """
        columns = attrs.asdict(self, filter=lambda _, value: isinstance(value, np.ndarray))
        return cast("pandas.DataFrame", pandas_frame(columns))

    def __repr__(self) -> str:
        error = "weighted error" if self.class_weighted else "error"
        columns = {
            "cut-off": [f"{each:.8g}" for each in self.cutoff.tolist()],
            "accepted": _percent(self.acceptance_rate),
            "if gamed": _spans(self.acceptance_rate_low, self.acceptance_rate_high),
            "bad rate": _percent(self.bad_rate),
            " if gamed": _spans(self.bad_rate_low, self.bad_rate_high),
            f"worst {error}": _percent(self.worst_error),
            "at most": _percent(self.worst_error_ceiling),
        }
        cells = [[title, *values] for title, values in columns.items()]
        padded = [[cell.rjust(max(map(len, each))) for cell in each] for each in cells]
        lines = ["  ".join(row) for row in zip(*padded, strict=True)]
        lines += filter(None, [self.assumption])
        return "\n".join([f"Cut-offs, where accepted means the label {self.pos_label!r}", *lines])


def _percent(shares: Floats) -> list[str]:
    return ["-" if np.isnan(each) else f"{each:.1%}" for each in shares]


def _spans(low: Floats, high: Floats) -> list[str]:
    ends = zip(_percent(low), _percent(high), strict=True)
    return [first if first == last else f"{first} to {last}" for first, last in ends]
