"""A report as one page, with no script and no outside resource."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from strategic_core import Report
from strategic_plugins._reports import assumptions, figures, svg
from strategic_plugins._reports.figures import RATES, Group
from strategic_plugins._reports.findings import findings, percent, span
from strategic_plugins._reports.markup import Markup, table, tag
from strategic_plugins._rules import FeatureRules
from strategic_plugins._shared.messages import stated_name

_TITLE = "Audit of a model under gaming"
_INTRODUCTION = (
    "People game a model by changing their features to get accepted. What a change costs them is "
    "not known, so the audit covers a stated set of costs, which is listed under Assumptions."
)
_MOST_ROWS = 60
# A notebook puts the page into its own, so every rule is confined to this class. The other two
# keep its MathJax from reading a name such as "$5 to $9" as a formula.
_ROOT, _NO_MATH = "strategic-report", "tex2jax_ignore mathjax_ignore"
_STYLES = {
    "": "font: 15px/1.45 system-ui, sans-serif; color: #1c2126; background: white; "
    "max-width: 60em; margin: auto; padding: 1em 1.5em; overflow-wrap: break-word",
    "h1": "font-size: 1.6em; margin: .3em 0",
    "h2": "font-size: 1.2em; margin: 1.5em 0 .4em; border-bottom: 1px solid #c9ced3",
    "li": "margin: .3em 0",
    ".scroll": "overflow-x: auto; margin: .6em 0",
    "table": "border-collapse: collapse; margin: 0; font-size: .93em; color: inherit; "
    "table-layout: auto; font-variant-numeric: tabular-nums",
    "tbody tr": "background: white",
    ":is(th, td)": "text-align: left; vertical-align: top; padding: .3em 1em .3em 0; "
    "border-bottom: 1px solid #e3e6e9",
    "tbody th": "font-weight: 600; max-width: 16em",
    "svg": "display: block; max-width: 100%",
    "small": "display: block; font-size: .88em; color: #555",
    ".notice": "background: #fdf3e7; border-left: 4px solid #d55e00; padding: .4em .8em",
}


def as_html(report: Report) -> str:
    rules = "\n".join(f".{_ROOT} {selector} {{{rule}}}" for selector, rule in _STYLES.items())
    parts = [
        tag("style", Markup(rules)),
        tag("h1", _TITLE),
        tag("p", _INTRODUCTION),
        tag("h2", "Findings"),
        tag("ul", *(tag("li", sentence) for sentence in findings(report))),
        *(tag("p", notice, class_="notice") for notice in report.notices),
        *_groups(report),
        *_features(report),
        *_curves(report),
        *_assumptions(report),
    ]
    body = tag("div", *parts, class_=f"{_ROOT} {_NO_MATH}").source
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{_TITLE}</title>'
        f'<meta name="viewport" content="width=device-width"></head>\n<body>{body}</body></html>\n'
    )


def _groups(report: Report) -> Iterator[Markup]:
    every = figures.groups_of(report)
    groups = figures.largest(every, 1 + _MOST_ROWS)
    yield tag("h2", "Who is accepted")
    yield tag(
        "p",
        "A false acceptance is counted among those who should be refused, and a false rejection "
        "among those who should be accepted. "
        + (
            "Each bar spans the rate's range over the stated costs, and the ring marks its value "
            "if nobody games."
            if report.ranges
            else "This report has each rate only at the worst cost. Audit again for its range."
        ),
    )
    columns = [_rate_cells(groups, name) for name in RATES]
    sizes = ["–" if (size := group.outcomes.size) is None else f"{size:,}" for group in groups]
    yield table(
        ["group", "rows", *RATES.values()],
        zip(map(_name, groups), sizes, *columns, strict=True),
    )
    yield from _errors(report, groups)
    yield from _left_out(len(every) - len(groups), "smaller groups")


def _errors(report: Report, groups: list[Group]) -> Iterator[Markup]:
    errors = {"error": "error"}
    if figures.is_class_weighted(report):
        errors = {"error": "class-weighted error", "plain_error": "plain error"}
    columns: dict[str, Sequence[Markup | str]] = {"group": [_name(group) for group in groups]}
    columns |= {title: [_error_cell(g, name) for g in groups] for name, title in errors.items()}
    burden = "The burden, which is the mean cost of acceptance to those who deserve it, is "
    if all(math.isnan(group.outcomes.social_burden) for group in groups):
        burden += "left out."
    else:
        columns["burden"] = [_burden(group) for group in groups]
        burden += "counted whether or not they pay it."
        if math.isfinite(horizon := report.outcomes.horizon):
            burden += f" Ways in were sought up to {horizon:g} times the reach."
    floor = ", if no undecided row is an error" if report.n_undecided else ""
    yield tag("p", f"At the cost that is worst for everyone taken together{floor}:")
    yield table(list(columns), zip(*columns.values(), strict=True))
    yield tag("small", burden)


def _name(group: Group) -> Markup | str:
    """Everyone stands apart from a group that has that name."""
    return tag("em", group.name) if group.key is None else group.name


def _rate_cells(groups: list[Group], name: str) -> list[Markup | str]:
    rates = [group.rate(name) for group in groups]
    full = float(np.nanmax([0.01, *(v for rate in rates for v in (rate.ungamed, rate.greatest))]))
    return [
        percent(rate.at_worst_cost)
        if math.isnan(rate.least)
        else tag(
            "div",
            span(rate.least, rate.greatest),
            svg.range_bar(rate, full),
            "" if name == "moved_share" else _ungamed(rate.ungamed),
        )
        for rate in rates
    ]


def _error_cell(group: Group, name: str) -> Markup:
    rate = group.rate(name)
    return tag("div", percent(rate.at_worst_cost), _ungamed(rate.ungamed))


def _ungamed(share: float) -> Markup | str:
    return "" if math.isnan(share) else tag("small", f"ungamed {share:.1%}")


def _burden(group: Group) -> str:
    outcomes = group.outcomes
    if (stuck := outcomes.no_recourse_share) and stuck > 0:
        rest = _number(outcomes.burden_with_recourse)
        return f"no recourse for {stuck:.1%}" + (f"; {rest} on the rest" if stuck < 1 else "")
    return "not known" if math.isnan(outcomes.social_burden) else _number(outcomes.social_burden)


def _features(report: Report) -> Iterator[Markup]:
    if leading := figures.leading_features(report):
        greatest = max(1.0, abs(leading[0][1]))
        yield tag("h2", "Which features are gamed")
        yield tag(
            "p",
            "Each feature's part, at the worst cost, in the score that people can gain or, for a "
            "model that is not linear, in the squared length of their moves.",
        )
        rows = leading[:_MOST_ROWS]
        yield table([], ([name, percent(v), svg.share_bar(v / greatest)] for name, v in rows))
        yield from _left_out(len(leading) - len(rows), "lesser features")


def _curves(report: Report) -> Iterator[Markup]:
    reach, errors, near = figures.error_curve(report)
    yield tag("h2", "The error as people reach further")
    yield tag(
        "p",
        "The curve joins a sample of costs, from no gaming upward. The stated ones lie in the "
        "shaded band, and the dashed line is the worst error that was found among them.",
    )
    yield svg.error_chart(reach, errors, figures.REACH_AXIS, band=(near, 1, report.worst_error))
    factors, errors = report.widening.factor, report.widening.worst_error
    if (known := np.isfinite(errors)).sum() > 1:
        yield tag("h2", "If the reaches are wrong")
        yield tag("p", "The worst error found once each end of the set is moved out by a factor.")
        yield svg.error_chart(factors[known], errors[known], "factor on the reaches")


def _assumptions(report: Report) -> Iterator[Markup]:
    yield tag("h2", "Assumptions")
    yield tag(
        "p",
        "Every figure rests on these, and the audit does not test them. Each refused person knows "
        "the model, and makes the cheapest allowed change that it accepts, if that is within "
        "reach. No change alters what the person deserves.",
    )
    yield table([], _settings(report))
    cost, reaches = report.worst_cost, assumptions.column_reaches(report)
    keys: Sequence[str | int] = cost.columns or range(len(cost.spectrum.eigenvalues))
    rules, unlisted = {}, "none" if cost.actions is None else "see above"
    if isinstance(cost.actions, FeatureRules):
        rules, unlisted = assumptions.rules_by_column(cost.actions, keys), "none"
    yield tag(
        "p",
        f"{len(reaches):,} of {len(keys):,} features can move. A reach is how far a person would "
        "move that feature alone, in its own units.",
    )
    rows = [
        [
            figures.column_name(each.column),
            *map(_number, (each.least, each.most, each.at_worst_cost)),
            "; ".join(rules.get(each.column, [unlisted])),
        ]
        for each in reaches[:_MOST_ROWS]
    ]
    whose = ", of the negatives" if report.costs and report.costs.per_person else ""
    header = ["feature", "least reach", "most reach", f"at the worst cost{whose}", "rules"]
    if rows:
        yield table(header, rows)
    yield from _left_out(len(reaches) - len(rows), "more features")


def _settings(report: Report) -> Iterator[tuple[str, str]]:
    cost, costs, unknown = report.worst_cost, report.costs, "not recorded"
    favoured = weights = unknown
    if report.labels:
        refused, accepted = report.labels
        avoided = "" if refused is None else f", and to avoid “{refused}”"
        favoured = f"“{accepted}”: people game to get it{avoided}"
    if report.class_weights:
        weights = "none: every error counts the same"
        if figures.is_class_weighted(report):
            weights = (
                "a false acceptance weighs {:.3g} and a false rejection {:.3g}, in errors only; "
                "the other rates count people"
            ).format(*report.class_weights)
    yield "favoured label", favoured
    yield "class weights", weights
    yield "model read", report.reading or unknown
    undecided = f"{report.n_undecided:,}, which widen the ceiling and the ranges"
    yield "undecided rows", undecided if report.n_undecided else "none"
    if costs is not None:
        who = "each person may have their own" if costs.per_person else "everyone shares one"
        yield "set of costs", f"{stated_name(costs.uncertainty_set)}, from which {who}"
    worth = " to ".join(map(_number, np.ravel((costs or cost).utility)))
    yield "cost of a move", f"{cost.transform!r} of its {assumptions.norm_name(cost)} length"
    yield "worth of acceptance", worth
    if cost.actions is None:
        yield "rules", "none: a feature may take any value within reach"
    elif not isinstance(cost.actions, FeatureRules):
        yield "rules", f"{cost.actions!r:.2000}"


def _number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 1_000 <= value < 1e15 else f"{value:.4g}"


def _left_out(count: int, what: str) -> Iterator[Markup]:
    if count:
        yield tag("p", f"{count:,} {what} are not shown. The report's to_dict() has them all.")
