"""A report as plain values and as a tidy table."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from strategic_core import Cost, Report, checks
from strategic_plugins._reports.assumptions import column_reaches, norm_name
from strategic_plugins._reports.figures import RATES, groups_of, is_class_weighted
from strategic_plugins._rules import FeatureRules
from strategic_plugins._shared.messages import stated_name


def as_dict(report: Report) -> dict[str, object]:
    """The report's own fields. What it keys by group or feature is a list, as any key may occur."""
    fields = attrs.asdict(report, recurse=False)
    for name in ("by_group", "ungamed_by_group", "ranges_by_group"):
        fields[name] = [{"group": key, **attrs.asdict(each)} for key, each in fields[name].items()]
    shares = report.feature_shares.items()
    fields["feature_shares"] = [{"column": key, "share": share} for key, share in shares]
    fields["costs"] = _costs(report)
    for name in ("worst_cost", "worst_cost_of_positives"):
        fields[name] = _cost(fields[name])
    return {name: plain(value) for name, value in fields.items()}


def _costs(report: Report) -> dict[str, object]:
    costs, rules = report.costs, report.worst_cost.actions
    return {
        "set": costs and stated_name(costs.uncertainty_set),
        "norm": norm_name(report.worst_cost),
        "transform": repr(report.worst_cost.transform),
        "utility": costs and costs.utility,
        "per_person": costs and costs.per_person,
        "reaches": column_reaches(report),
        "rules": rules.parameters() if isinstance(rules, FeatureRules) else rules,
    }


def _cost(cost: Cost) -> dict[str, object]:
    return {"columns": cost.columns, "utility": cost.utility, **attrs.asdict(cost.spectrum)}


def plain(value: Any) -> object:
    """As strict JSON holds it. A number that is not finite is None, and any other kind is text."""
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, np.timedelta64):
        return int(value)
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if attrs.has(type(value)) and type(value).__module__.startswith("strategic_"):
        return plain(attrs.asdict(value, recurse=False))
    return str(value)


def as_frame(report: Report) -> object:
    """A row for each group and rate. Everyone's rows come first, with None for the group."""
    groups, names = groups_of(report), (*RATES, "error", "plain_error")
    frame = pandas_frame(
        {
            "size": group.outcomes.size,
            "rate": name,
            **attrs.asdict(group.rate(name)),
            "class_weighted": name == "error" and is_class_weighted(report),
        }
        for group in groups
        for name in names
    )
    # As objects, or pandas would turn None into NaN and whole numbers into floats.
    keys = [group.key for group in groups for _ in names]
    frame.insert(0, "group", type(frame["rate"])(keys, dtype=object))
    frame.loc[len(RATES), "ungamed"] = report.clean_error  # An old report has only this one.
    if report.n_undecided:  # The worst error is only known to lie between the two.
        known = np.nan, report.worst_error, report.worst_error_ceiling
        frame.loc[len(RATES), ["at_worst_cost", "least", "greatest"]] = known
    return frame


def pandas_frame(data: Any) -> Any:
    return checks.extra("pandas", name="pandas").DataFrame(data)
