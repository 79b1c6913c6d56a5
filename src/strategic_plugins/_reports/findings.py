"""What an audit found, in sentences for a reader who has not seen the library."""

from __future__ import annotations

import math
from collections.abc import Iterator

from strategic_core import Report
from strategic_plugins._reports.figures import (
    Group,
    groups_of,
    is_class_weighted,
    leading_features,
    worst_found,
)

_MOST_FEATURES_NAMED = 3
_WHO = {
    "acceptance_rate": "Of everyone, the model accepts",
    "false_acceptance_rate": "Of those who should be refused, it accepts",
    "false_rejection_rate": "Of those who should be accepted, it refuses",
}


def findings(report: Report) -> list[str]:
    everyone, *groups = groups_of(report)
    return [*_errors(report), *_rates(everyone), *_between(groups), *_moves(report)]


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{share:.1%}"


def span(least: float, greatest: float) -> str:
    low, high = percent(least), percent(greatest)
    return low if low == high else f"{low} to {high}"


def _errors(report: Report) -> Iterator[str]:
    error = "class-weighted error" if is_class_weighted(report) else "error"
    ceiling = "No stated cost gives more on these rows."
    if report.worst_error_ceiling > report.worst_error:
        ceiling = (
            f"The search left a gap: {'it is proven' if report.proven else 'it tells'} only that "
            "no stated cost gives more than "
            f"{report.worst_error_ceiling:.2%} on these rows."
        )
    yield (
        f"The {error} is {report.clean_error:.1%} if nobody games, and {worst_found(report)} "
        f"if people game the model at the worst cost that was found. {ceiling}"
    )
    if report.assumption:
        yield report.assumption
    if report.n_undecided:
        yield (
            f"The search left {report.n_undecided:,} rows undecided. They widen the ceiling and "
            "the ranges. The worst error takes them as decided rightly, and so may look far better "
            "than it is. The rates at the worst cost that they take part in are not known."
        )
    if report.error_bound is None:
        yield "The rows have unequal sample weights, which every share and error takes."
    else:
        yield (
            f"For new people, the worst {error} is at most {report.error_bound:.1%} with "
            f"{100 * report.confidence:g}% confidence, if these rows are an independent sample of "
            "them and played no part in training."
        )


def _rates(everyone: Group) -> Iterator[str]:
    for name, opening in _WHO.items():
        rate = everyone.rate(name)
        if not math.isnan(rate.least):
            yield (
                f"{opening} {rate.ungamed:.1%} if nobody games, and "
                f"{span(rate.least, rate.greatest)} over the stated costs."
            )
        elif not math.isnan(rate.at_worst_cost):
            yield f"{opening} {rate.at_worst_cost:.1%} at the worst cost."


def _between(groups: list[Group]) -> Iterator[str]:
    rates = [(group.rate("false_rejection_rate").greatest, group) for group in groups]
    known = sorted((each for each in rates if not math.isnan(each[0])), key=lambda each: each[0])
    if len(known) > 1 and known[0][0] < known[-1][0]:
        low, high = (
            f"{rate:.1%} in the group “{group.name}” ({group.outcomes.size:,} rows)"
            for rate, group in (known[0], known[-1])
        )
        yield (
            f"At their worst, false rejections run from {low} to {high}. A small group's rate is "
            "uncertain."
        )


def _moves(report: Report) -> Iterator[str]:
    outcomes = report.outcomes
    if outcomes.moved_share > 0 and not report.n_undecided:
        leading = leading_features(report)[:_MOST_FEATURES_NAMED]
        through = ", ".join(f"“{name}” ({share:.0%})" for name, share in leading)
        yield (
            f"At the worst cost, {outcomes.moved_share:.1%} of people change something to get "
            f"accepted.{through and f' The gaming goes most through {through}.'}"
        )
    elif not report.n_undecided:
        yield "At the worst cost, nobody changes anything to get accepted."
    if (stuck := outcomes.no_recourse_share) and stuck > 0:
        limit = f"within {outcomes.horizon:g} times the reach"
        yield (
            f"Of those who should be accepted, {stuck:.1%} are refused and have no allowed change "
            f"that would help, {limit if math.isfinite(outcomes.horizon) else 'at any cost'}."
        )
    if report.out_of_range_share:
        yield (
            f"Of those who move, {report.out_of_range_share:.1%} end outside the range of the "
            "data, so the stated rules may allow more than is possible."
        )
