"""What an audit finds."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypedDict, cast

import attrs
import numpy as np

from strategic_core._data.labels import favoured
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._pickling import added_fields
from strategic_core._registry.registry import default_registry
from strategic_core._types import Floats, Frame

_MOST_FEATURES_SHOWN = 3
_MOST_GROUPS_SHOWN = 10


def _unknown(*names: str) -> dict[str, Any]:
    return {name: lambda state: None for name in names}


@added_fields(
    **_unknown("no_recourse_share", "burden_with_recourse", "size"),
    acceptance_rate=lambda state: math.nan,
    plain_error=lambda state: math.nan,
    horizon=lambda state: math.inf,
)
@attrs.frozen(kw_only=True)
class Outcomes:
    """What happens to some people under one cost. A rate over nobody is NaN.

    So is one that an undecided row takes part in: see its `Ranges`. Only `error` takes
    class weights. A field is None or NaN in a report from before it existed.

    Attributes
    ----------
    error
        The share of wrong decisions, weighted by class if the audit was.
    plain_error
        The same without class weights.
    acceptance_rate
        The share who are accepted.
    false_acceptance_rate
        The share of the negatives who are accepted.
    false_rejection_rate
        The share of the positives who are rejected.
    moved_share
        The share who change something to get accepted. Undecided rows count as staying.
    social_burden
        The mean cost of reaching acceptance among the positives, whether or not they pay it. It
        is infinite if some have no recourse, and NaN if the search gave up.
    no_recourse_share
        The share of the positives who have no allowed move that is accepted, within the horizon.
    burden_with_recourse
        The burden on the other positives.
    horizon
        How far ways in were sought, in multiples of the reach: of the set's greatest u*, or of 1
        if that is 0. Whoever needs a longer move counts as having no recourse. It is infinite if
        that leaves nobody in doubt.
    size
        The number of rows that have weight.
    """

    error: float
    false_acceptance_rate: float
    false_rejection_rate: float
    moved_share: float
    social_burden: float
    no_recourse_share: float | None = None
    burden_with_recourse: float | None = None
    acceptance_rate: float = math.nan
    plain_error: float = math.nan
    size: int | None = None
    horizon: float = math.inf

    def __str__(self) -> str:
        burden = _burden(self.social_burden)
        if self.no_recourse_share and self.no_recourse_share > 0:
            within = f" within {self.horizon:g} × the reach" if self.horizon < math.inf else ""
            burden = (
                f"no recourse{within} for {self.no_recourse_share:.1%} of positives, "
                f"{_burden(self.burden_with_recourse or 0)} on the rest"
            )
        return (
            f"false acceptances {self.false_acceptance_rate:.1%}, false rejections "
            f"{self.false_rejection_rate:.1%}, moved {self.moved_share:.1%}, {burden}"
        ).replace("nan%", "n/a")


def _burden(value: float) -> str:
    return "burden left out" if math.isnan(value) else f"burden {value:.3g}"


@attrs.frozen(kw_only=True)
class Ranges:
    """The (least, greatest) of each rate over the whole set of costs.

    Both ends are attained for a box, and for a linear score without rules, unless some rows are
    undecided or on the boundary: those widen it. For another set they are bounds, from the box
    around it.

    Attributes
    ----------
    acceptance_rate, false_acceptance_rate, false_rejection_rate, moved_share, size
        As in `Outcomes`.
    """

    acceptance_rate: tuple[float, float]
    false_acceptance_rate: tuple[float, float]
    false_rejection_rate: tuple[float, float]
    moved_share: tuple[float, float]
    size: int

    def __str__(self) -> str:
        return (
            (
                "accepted {:.1%} to {:.1%}, false acceptances {:.1%} to {:.1%}, false rejections "
                "{:.1%} to {:.1%}"
            )
            .format(*self.acceptance_rate, *self.false_acceptance_rate, *self.false_rejection_rate)
            .replace("nan% to nan%", "n/a")
        )


@attrs.frozen(eq=False, kw_only=True)
class ShiftCurve:
    """The error as everyone's reach grows from nothing, through the set's two corners.

    Attributes
    ----------
    shift
        What people can add to their score, as a mean over the rows. Where the reading does not
        tell that, their mean reach as a share of the cheapest cost's.
    error
        The error there.
    hinge
        The hinge risk there, or NaN where the reading does not tell it.
    """

    shift: Floats
    error: Floats
    hinge: Floats


@attrs.frozen(eq=False, kw_only=True)
class WideningCurve:
    """The worst error if people reach further, or less far, than stated.

    Attributes
    ----------
    factor
        By how many times each end of the set is widened.
    worst_error
        The worst error then. Unless everyone has one shift, it is the worst found at the two
        widened ends of the set. It is NaN past the limits of the action set or of the reader. For
        a model that is not linear it takes several audits, so it is found when it is first read,
        pickled or shown on a page. Until then the report keeps the model and X, which must not
        change.
    """

    factor: Floats
    worst_error: Floats


class Diagnostics(TypedDict, total=False):
    """The fields of a `Report` that a plugin's diagnostic may fill. Each is optional.

    Attributes
    ----------
    worst_hinge, worst_shift, shift_interval, curve, widening
        As in `Report`.
    feature_shares, out_of_range_share, notices
        As in `Report`. The notices of all plugins add up.
    distances, horizon
        For the burden in `Outcomes`: each row's distance to acceptance under the worst cost of the
        positives, and how far it was sought. Only those of the rejected positives are read. One is
        inf if there is no way in within the horizon, and NaN if that is not known.
    """

    worst_hinge: float
    worst_shift: float
    shift_interval: tuple[float, float]
    curve: ShiftCurve
    widening: WideningCurve
    feature_shares: Mapping[str | int, float]
    out_of_range_share: float | None
    notices: tuple[str, ...]
    distances: Floats
    horizon: float


@added_fields(
    **_unknown("labels", "out_of_range_share", "ungamed", "ranges", "costs", "reading"),
    **_unknown("assumption"),
    worst_error_ceiling=lambda state: state["worst_error"],
    ungamed_by_group=lambda state: {},
    ranges_by_group=lambda state: {},
    n_undecided=lambda state: 0,
    class_weights=lambda state: None,
    notices=lambda state: (),
    proven=lambda state: "reading" not in state,  # Only stated weights were audited then.
)
@attrs.frozen(eq=False, kw_only=True, repr=False)
class Report:
    """The result of `audit`. Print it for a summary.

    A field is None or empty in a report from before it existed.

    Attributes
    ----------
    clean_error
        The error when nobody games.
    worst_error
        The greatest error found. `respond` at `worst_cost` attains it. With undecided rows the
        worst error is at least this, and may be far more: judge by the ceiling.
    worst_error_ceiling
        No cost in the set gives a greater error on these rows, if the report is `proven` or its
        `assumption` holds.
    proven
        Whether the model was read from a structure that we know, or every move was tried.
    assumption
        If not, one line on what was assumed of the model, and how to prove it.
    error_bound
        With probability `confidence`, the true worst-case error is at most this, if the rows are
        independent and played no part in fitting. None when their weights are unequal.
    confidence
        The level of that bound.
    worst_cost
        The cost that attains `worst_error`. Where costs are per person, that of the negatives.
    worst_cost_of_positives
        That of the positives. Unless costs are per person, it is the same.
    outcomes, by_group
        The `Outcomes` under that cost, of everyone and of each group. Everyone's `error` is
        `worst_error`.
    ungamed, ungamed_by_group
        The same when nobody games. The burden is still priced at the worst cost.
    ranges, ranges_by_group
        The `Ranges` of each rate over the whole set.
    worst_hinge
        The greatest hinge risk. Under rules, that of the worse corner. NaN if it is not known.
    worst_shift, shift_interval
        The `shift` of the `curve` at the worst cost, and at the dearest and the cheapest.
    curve, widening
        The error as reaches grow, and the worst error as the set is widened.
    feature_shares
        Each feature's part in the score that is gained or, for a model that is not linear, in the
        squared length of the moves. By name, or else by position. Under a full cost matrix a
        part can be negative.
    out_of_range_share
        The share of the movers who leave the range of the data where no rule bounds them. Among
        very many movers it is that of a sample.
    labels
        (rejected, accepted).
    costs
        The costs that were assumed, over the columns of `worst_cost`.
    reading
        How the model was read.
    n_undecided
        The number of rows that the search left undecided, at the worst cost or at a corner.
    class_weights
        The weights of (negatives, positives) in the errors, the greater being one.
    notices
        Sentences on anything that puts the figures in doubt.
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
    # None only in an old pickle, which should not make every caller check.
    ungamed: Outcomes = None  # type: ignore[assignment]
    ungamed_by_group: Mapping[object, Outcomes] = attrs.Factory(dict)
    ranges: Ranges = None  # type: ignore[assignment]
    ranges_by_group: Mapping[object, Ranges] = attrs.Factory(dict)
    costs: CostModel | None = None
    reading: str | None = None
    n_undecided: int = 0
    class_weights: tuple[float, float] | None = None
    notices: tuple[str, ...] = ()
    proven: bool = False
    assumption: str | None = None

    def to_dict(self) -> dict[str, object]:
        """Everything in the report as plain values, which `json.dumps` takes as they are."""
        return cast("dict[str, object]", default_registry().report_formats["dict"](self))

    def to_frame(self) -> Frame:
        """A tidy table, with a row for each group and rate. It needs pandas."""
        return cast("Frame", default_registry().report_formats["frame"](self))

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained page for a reviewer, as text.

        Parameters
        ----------
        path
            A file to write it to as well.
        """
        page = str(default_registry().report_formats["html"](self))
        if path is not None:
            Path(path).write_bytes(page.encode("utf-8", "xmlcharrefreplace"))
        return page

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        rows = [f"  {name:<18}{value}" for name, value in self._summary().items()]
        for group, outcomes in list(self.by_group.items())[:_MOST_GROUPS_SHOWN]:
            name = str(group) if hasattr(group, "closed") else repr(group)  # An interval of pd.cut.
            error = f"error {outcomes.error:.1%}"
            if self._weighted:
                error = f"weighted {error}, plain error {outcomes.plain_error:.1%}"
            rows.append(f"  group {name}: {error.replace('nan%', 'n/a')}, {outcomes}")
            if ranges := self.ranges_by_group.get(group):
                rows.append(f"    {ranges.size:,} rows; over the set: {ranges}")
        if (hidden := len(self.by_group) - _MOST_GROUPS_SHOWN) > 0:
            rows.append(f"  and {hidden} more groups, in by_group")
        return "\n".join(["Audit", *rows, *(f"  Note: {notice}" for notice in self.notices)])

    @property
    def _weighted(self) -> bool:
        return self.class_weights not in (None, (1, 1))

    def _summary(self) -> dict[str, str]:
        lines = {"favoured": favoured(self.labels)} if self.labels else {}
        if self.reading:
            lines["model read"] = self.reading
        if self.assumption:
            lines["rests on"] = self.assumption
        if self.class_weights and self._weighted:
            lines["class weights"] = (
                "errors are weighted: {:.3g} for negatives, {:.3g} for positives; other shares "
                "count people"
            ).format(*self.class_weights)
        lines["error, no gaming"] = f"{self.clean_error:.2%}"
        lines["worst-case error"] = f"{'at least ' * bool(self.n_undecided)}{self.worst_error:.2%}"
        gap, scored = self.worst_error_ceiling > self.worst_error, not np.isnan(self.worst_hinge)
        if (searched := self.worst_cost.actions is not None or not scored) or gap:
            advice = (
                "; a higher max_splits, or steps, may narrow it"
                if gap and not self.n_undecided and (self.costs is None or self.costs.is_box)
                else ""
            )
            lines["proven " * self.proven + "ceiling"] = f"{self.worst_error_ceiling:.2%}{advice}"
        if self.n_undecided:
            lines["undecided"] = (
                f"{self.n_undecided:,} rows: errors in the ceiling, and none in the worst-case "
                "error. A longer time_limit, shorter reaches or steps would settle more."
            )
        lines["error bound"] = (
            "none, as the rows are weighted"
            if self.error_bound is None
            else f"{self.error_bound:.2%} ({100 * self.confidence:g}% confidence, if held out)"
        )
        if scored:
            lines["hinge at a corner" if searched else "worst-case hinge"] = (
                f"{self.worst_hinge:.4f}"
            )
            lines["mean shift" if searched else "worst shift"] = (
                "{:.4g} in [{:.4g}, {:.4g}]".format(self.worst_shift, *self.shift_interval)
            )
        lines["under that cost"] = str(self.outcomes)
        if self.ranges:
            lines["over the set"] = str(self.ranges)
        leading = sorted(self.feature_shares.items(), key=lambda item: -item[1])
        through = [f"{name} {share:.0%}" for name, share in leading[:_MOST_FEATURES_SHOWN] if share]
        lines["gamed through"] = ", ".join(through) or ("n/a" if self.n_undecided else "nothing")
        if (share := self.out_of_range_share) is not None and (share or not searched):
            advice = "; state the possible moves with FeatureRules (actions=)" if share else ""
            if share and self.costs and not self.costs.is_diagonal:
                advice += ", which need diagonal costs"
            lines["out of range"] = f"{share:.1%} of movers leave the data's range{advice}"
        return lines
