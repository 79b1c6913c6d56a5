"""Who is accepted, who moves and who pays, overall and by group."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core._auditing.report import Outcomes, Ranges
from strategic_core._data.labels import column_of, plain
from strategic_core._data.raw import is_frame, is_missing
from strategic_core._errors import InputError
from strategic_core._game.cost import Cost
from strategic_core._reading.game import Game
from strategic_core._reading.verdict import Verdict
from strategic_core._types import Floats, Indices, Mask

# A row's state has one bit for each of these: its label, and when it is accepted.
_POSITIVE, _UNGAMED, _AT_WORST, _ALWAYS, _EVER = (np.arange(32) >> np.arange(5)[:, None]) % 2 == 1
# Not None, which stands for everyone in a report's table.
_GAP = "(missing)"


def group_codes(groups: object, n_rows: int) -> tuple[list[object], Any]:
    """The distinct groups, and the position of each row's group among them."""
    if (columns := _several_columns(groups)) is not None:
        each = [group_codes(column, n_rows) for column in columns]
        found, codes = np.unique([codes for _, codes in each], axis=1, return_inverse=True)
        keys = [tuple(names[i] for (names, _), i in zip(each, key, strict=True)) for key in found.T]
        return list(keys), codes.ravel()
    values = column_of("groups", groups, n_rows)
    gaps = np.vectorize(is_missing)(values) if values.dtype.kind == "O" else values != values
    try:
        names, known = np.unique(values[~gaps], return_inverse=True)
    except TypeError:
        raise InputError("groups must hold labels of one kind. Turn them all into text.") from None
    labels = list(dict.fromkeys([*map(plain, names), _GAP]))
    codes = np.full(n_rows, labels.index(_GAP))
    codes[~gaps] = known
    return labels[: codes.max() + 1], codes


def _several_columns(groups: Any) -> list[Any] | None:
    """Apart, so that each keeps its own type."""
    if is_frame(groups):
        return [groups[name] for name in groups.columns] if len(groups.columns) > 1 else None
    table = np.array(groups, dtype=object) if isinstance(groups, list | tuple) else groups
    if getattr(table, "ndim", None) == 2 and table.shape[1] > 1:
        return list(table.T)
    return None


def burdens(game: Game, cost: Cost, distances: Floats) -> tuple[Indices, Floats]:
    """The rejected positives, and the price of acceptance: inf if none will do, NaN if unknown."""
    rows = np.flatnonzero((game.y > 0) & ~game.accepted & (game.weight > 0))
    return rows, cost.prices(distances[rows])


@attrs.frozen
class Figures:
    """Of everyone, or of one group."""

    ungamed: Outcomes
    gamed: Outcomes
    ranges: Ranges


@attrs.frozen
class Tally:
    overall: Figures
    by_group: dict[object, Figures]

    @classmethod
    def of(
        cls,
        game: Game,
        worst: Verdict,
        dear: Verdict,
        cheap: Verdict,
        burden: tuple[Indices, Floats],
        horizon: float,
        groups: tuple[list[object], Any] | None,
    ) -> Tally:
        """Every rate follows from the weight of the rows in each group and state.

        Acceptance only grows with the reaches, so the ends of the enclosure give each rate's range.
        """
        positive, (rows, prices) = game.y > 0, burden
        bits = positive, game.accepted, worst.favouring(positive), dear.certain, cheap.possible
        states: Any = sum(mask.view(np.uint8) * np.uint8(1 << k) for k, mask in enumerate(bits))
        names, codes = groups or ([None], np.zeros(len(states), np.uint8))
        cells = states if groups is None else 32 * codes + states
        # Without sample weights it counts, which is exact.
        weight: Any = game.weight > 0
        if game.sample_weighted:
            weight = game.weight / np.where(positive, *game.class_weights[::-1])
        sizes = np.bincount(cells.compress(game.weight > 0), minlength=32 * len(names))
        people = np.bincount(cells, weight, len(sizes)) if game.sample_weighted else sizes
        # An action set gives up only on a move that exists. A responder may not know even that.
        doubt = 0.0 if game.coef is not None and horizon == np.inf else np.nan
        stuck = np.where(np.isnan(prices), doubt, np.isinf(prices))
        paid = np.where(np.isinf(prices), 0, prices)
        open_rows = np.flatnonzero(False if worst.undecided is None else worst.undecided)
        undecided = np.bincount(
            2 * codes[open_rows] + positive[open_rows], weight[open_rows], 2 * len(names)
        )
        table = np.column_stack(
            [
                people.reshape(-1, 32),
                sizes.reshape(-1, 32).sum(axis=1),
                *(np.bincount(codes[rows], weight[rows] * v, len(names)) for v in (stuck, paid)),
                undecided.reshape(-1, 2),
            ]
        )
        overall = _figures(table.sum(axis=0), game.class_weights, horizon)
        each = (_figures(totals, game.class_weights, horizon) for totals in table)
        return cls(overall, dict(zip(names, each, strict=True)) if groups else {})


def _figures(totals: Floats, class_weights: tuple[float, float], horizon: float) -> Figures:
    people, (size, stuck, paid, negatives_open, positives_open) = totals[:32], totals[32:].tolist()
    everyone, positives = np.ones(32, bool), float(people @ _POSITIVE)

    def share(part: Mask, whole: Mask = everyone, weights: Floats = people) -> float:
        return _ratio(float(weights @ (part & whole)), float(weights @ whole))

    def rates(accepted: Mask) -> dict[str, float]:
        return {
            "acceptance_rate": share(accepted),
            "false_acceptance_rate": share(accepted, ~_POSITIVE),
            "false_rejection_rate": share(~accepted, _POSITIVE),
            "moved_share": share(accepted & ~_UNGAMED),
        }

    def outcomes(accepted: Mask) -> Outcomes:
        weighted = people * np.where(_POSITIVE, *class_weights[::-1])
        return Outcomes(
            error=share(accepted != _POSITIVE, weights=weighted),
            plain_error=share(accepted != _POSITIVE),
            social_burden=np.inf if stuck > 0 else _ratio(paid, positives),
            no_recourse_share=_ratio(stuck, positives),
            burden_with_recourse=_ratio(paid, positives - stuck),
            horizon=horizon,
            size=int(size),
            **rates(accepted),
        )

    least, most = rates(_ALWAYS), rates(_EVER)
    ends = {name: (min(least[name], most[name]), max(least[name], most[name])) for name in least}
    # A rate that an undecided row takes part in is known only by its range.
    unknown = ["false_acceptance_rate"] * (negatives_open > 0)
    unknown += ["false_rejection_rate"] * (positives_open > 0)
    unknown += ["error", "plain_error", "acceptance_rate"] * bool(unknown)
    gamed = attrs.evolve(outcomes(_AT_WORST), **dict.fromkeys(unknown, np.nan))  # type: ignore[arg-type]
    return Figures(outcomes(_UNGAMED), gamed, Ranges(**ends, size=int(size)))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan
