"""A report's figures, arranged for showing. What an old report lacks is NaN or None."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import Floats, Outcomes, Ranges, Report

RATES = {
    "acceptance_rate": "accepted",
    "false_acceptance_rate": "false acceptances",
    "false_rejection_rate": "false rejections",
    "moved_share": "moved",
}
REACH_AXIS = "reach (0 = no gaming, 1 = the cheapest cost)"


@attrs.frozen
class Rate:
    """One rate when nobody games, at the worst cost, and at its two ends over the set."""

    ungamed: float
    at_worst_cost: float
    least: float
    greatest: float


@attrs.frozen
class Group:
    """The figures of the people in the group `key`, or of everyone if that is None."""

    key: object
    ungamed: Outcomes | None
    outcomes: Outcomes
    ranges: Ranges | None

    @property
    def name(self) -> str:
        parts = self.key if isinstance(self.key, tuple) else (self.key,)
        return "everyone" if self.key is None else ", ".join(map(str, parts))

    def rate(self, name: str) -> Rate:
        """`name` is a field of Outcomes. The errors have no range."""
        least, greatest = getattr(self.ranges, name, (math.nan, math.nan))
        ungamed = getattr(self.ungamed, name, math.nan)
        # With undecided rows, the share that is known to move is only a floor.
        floor = name == "moved_share" and math.isnan(self.outcomes.acceptance_rate)
        return Rate(ungamed, math.nan if floor else getattr(self.outcomes, name), least, greatest)


def groups_of(report: Report) -> list[Group]:
    """Everyone, and then each group."""
    everyone = Group(None, report.ungamed, report.outcomes, report.ranges)
    return [everyone] + [
        Group(key, report.ungamed_by_group.get(key), outcomes, report.ranges_by_group.get(key))
        for key, outcomes in report.by_group.items()
    ]


def largest(groups: list[Group], count: int) -> list[Group]:
    """The `count` groups with the most rows, in their own order."""
    by_size = sorted(range(len(groups)), key=lambda k: -(groups[k].outcomes.size or 0))
    return [groups[k] for k in sorted(by_size[:count])]


def is_class_weighted(report: Report) -> bool:
    return report.class_weights not in (None, (1, 1))


def worst_found(report: Report) -> str:
    """An undecided row counts as decided rightly, so with any the figure is only a floor."""
    return f"{'at least ' * bool(report.n_undecided)}{report.worst_error:.1%}"


def leading_features(report: Report) -> list[tuple[str, float]]:
    """The features that have a part in the gaming, the greatest part first."""
    shares = [(column_name(key), share) for key, share in report.feature_shares.items() if share]
    return sorted(shares, key=lambda each: -abs(each[1]))


def column_name(key: str | int) -> str:
    return key if isinstance(key, str) else f"feature {key}"


def error_curve(report: Report) -> tuple[Floats, Floats, float]:
    """Reaches in units of the cheapest cost's, the error at each, and the dearest cost's reach."""
    low, high = report.shift_interval
    if high > 0:
        return report.curve.shift / high, report.curve.error, low / high
    # Nobody can gain. Under rules a longer reach might yet allow a whole step.
    end = 2.0 if report.worst_cost.actions is None else 1.0
    return np.array([0.0, end]), np.full(2, report.clean_error), 1.0


def padded_limits(least: float, greatest: float) -> tuple[float, float]:
    """An axis for rates between these two. It spans two points at least, so noise stays small."""
    padding = max(0.08 * (greatest - least), 0.01 - (greatest - least) / 2)
    return max(least - padding, 0.0), greatest + padding
