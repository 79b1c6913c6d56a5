"""What an audit finds."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from strategic_core._data.labels import favoured
from strategic_core._game.cost import Cost
from strategic_core._pickling import added_fields
from strategic_core._types import Floats

_MOST_FEATURES_SHOWN = 3
_MOST_GROUPS_SHOWN = 10


@added_fields(no_recourse_share=lambda state: None, burden_with_recourse=lambda state: None)
@attrs.frozen(kw_only=True)
class Outcomes:
    """What happens to some people under the worst cost. A rate over nobody is NaN.

    The two false rates are shares of the negatives and of the positives. `social_burden` is
    the mean cost of reaching acceptance among true positives, whether or not they pay it.
    `no_recourse_share` of the true positives have no allowed move that is accepted, at any cost.
    They make the burden infinite, and `burden_with_recourse` is the mean over the others.
    """

    error: float
    false_acceptance_rate: float
    false_rejection_rate: float
    moved_share: float
    social_burden: float
    no_recourse_share: float | None = None
    burden_with_recourse: float | None = None

    def __str__(self) -> str:
        burden = f"burden {self.social_burden:.3g}"
        if self.no_recourse_share and self.no_recourse_share > 0:
            burden = (
                f"no recourse for {self.no_recourse_share:.1%} of positives, "
                f"burden {self.burden_with_recourse:.3g} on the rest"
            )
        return (
            f"false acceptances {self.false_acceptance_rate:.1%}, false rejections "
            f"{self.false_rejection_rate:.1%}, moved {self.moved_share:.1%}, {burden}"
        )


@attrs.frozen(eq=False, kw_only=True)
class ShiftCurve:
    """The error and the hinge risk when everyone has the same shift, inside the set and past it.

    Under rules `shift` is the mean shift, on the way through the two corners and at the worst cost.
    """

    shift: Floats
    error: Floats
    hinge: Floats


@attrs.frozen(eq=False, kw_only=True)
class WideningCurve:
    """The worst error if people reach up to `factor` times further, or less far, than stated.

    Under rules it is the worst found at the widened corners, or NaN past the action set's limits.
    """

    factor: Floats
    worst_error: Floats


@added_fields(
    labels=lambda state: None,
    out_of_range_share=lambda state: None,
    worst_error_ceiling=lambda state: state["worst_error"],
)
@attrs.frozen(eq=False, kw_only=True, repr=False)
class Report:
    """The result of `audit`.

    `worst_cost` attains `worst_error`, and no cost in the set passes `worst_error_ceiling`. The two
    can differ only under rules. When costs are per person it is the negatives' cost,
    and the positives have `worst_cost_of_positives`; otherwise those two are the same.
    `error_bound` holds with probability `confidence` for independent rows that played no part
    in fitting. It is None when the rows have unequal weights.
    `feature_shares` is the part of the score gained through each feature, by name or position.
    Without rules, `out_of_range_share` of the movers end beyond the range of the rows. Under rules,
    shifts are means over the rows, and `worst_hinge` is the worse of the two corners'.
    """

    clean_error: float
    worst_error: float
    worst_hinge: float
    error_bound: float | None
    confidence: float
    worst_cost: Cost
    worst_cost_of_positives: Cost
    worst_shift: float
    shift_interval: tuple[float, float]
    outcomes: Outcomes
    by_group: Mapping[object, Outcomes]
    curve: ShiftCurve
    widening: WideningCurve
    feature_shares: Mapping[str | int, float]
    labels: tuple[object, object] | None = None
    worst_error_ceiling: float = attrs.Factory(lambda self: self.worst_error, takes_self=True)
    out_of_range_share: float | None = None

    def __repr__(self) -> str:
        bound = (
            "none, as the rows are weighted"
            if self.error_bound is None
            else f"{self.error_bound:.2%} ({100 * self.confidence:g}% confidence, if held out)"
        )
        leading = sorted(self.feature_shares.items(), key=lambda item: -item[1])
        through = [f"{name} {share:.0%}" for name, share in leading[:_MOST_FEATURES_SHOWN] if share]
        low, high = self.shift_interval
        lines = {"favoured": favoured(self.labels)} if self.labels else {}
        lines |= {
            "error, no gaming": f"{self.clean_error:.2%}",
            "worst-case error": f"{self.worst_error:.2%}",
        }
        if ruled := self.worst_cost.actions is not None:
            closed = self.worst_error_ceiling == self.worst_error
            advice = "" if closed else "; a higher max_splits can narrow it"
            lines["proven ceiling"] = f"{self.worst_error_ceiling:.2%}{advice}"
        lines |= {
            "error bound": bound,
            "hinge at a corner" if ruled else "worst-case hinge": f"{self.worst_hinge:.4f}",
            "mean shift" if ruled else "worst shift": (
                f"{self.worst_shift:.4g} in [{low:.4g}, {high:.4g}]"
            ),
            "under that cost": str(self.outcomes),
            "gamed through": ", ".join(through) or "nothing",
        }
        if self.out_of_range_share is not None:
            lines["out of range"] = (
                f"{self.out_of_range_share:.1%} of movers leave the data's range"
            )
            if self.out_of_range_share > 0:
                lines["out of range"] += "; state the possible moves with FeatureRules (actions=)"
        rows = [f"  {name:<18}{value}" for name, value in lines.items()]
        rows += [
            f"  group {group!r}: error {outcomes.error:.1%}, {outcomes}"
            for group, outcomes in list(self.by_group.items())[:_MOST_GROUPS_SHOWN]
        ]
        if (hidden := len(self.by_group) - _MOST_GROUPS_SHOWN) > 0:
            rows.append(f"  and {hidden} more groups, in by_group")
        return "\n".join(["Audit", *rows])
