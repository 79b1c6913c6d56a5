"""What one movable column adds to the score: a line, a step function, or any function at all."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from strategic_core import Block, Floats, MismatchError, TooManyMovesError
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._moves.options import Options, bin_ends
from strategic_plugins._rules.domains import Domain, NumberDomain, most_steps
from strategic_plugins._shared.arrays import dense_columns, distinct, spaced

MOST_STEPS = 2_000
MOST_OPTIONS = 20_000_000
# A score may miss its sum by this share of its size, as one that is computed in float32 does.
MOST_ROUNDING = 1e-5

# The score of one row, as a function of the values (n, columns) in one domain.
Profile: TypeAlias = Callable[[Floats], Floats]


@attrs.frozen(eq=False)
class MeasuredTerm:
    """Any function of a column with steps or levels. The model is asked about every option."""

    domain: Domain
    name: str

    def options(self, part: slice, starts: Floats, reach: Floats) -> Options:
        """The moves worth trying, for the rows at `starts` in all movable columns."""
        values = distinct(starts[:, part])[0]
        count = most_steps(self.domain, values, reach)
        if count > MOST_STEPS or count * len(values) > MOST_OPTIONS:
            raise TooManyMovesError(
                f"Column {self.name} has {count:,.0f} steps within reach from each of its "
                f"{len(values):,} values. The limits are {MOST_STEPS:,} steps, and "
                f"{MOST_OPTIONS:,} in all. Give it a larger step or a shorter reach."
            )
        return Options.of(self.domain, part, starts, reach)

    def gains(self, starts: Floats, ends: Floats, profile: Profile) -> Floats:
        """What each option adds. `ends` has the shape (rows, options, columns), and 0 stays."""
        free = np.flatnonzero(~self.domain.stays(starts).all(axis=1))
        values, places = distinct(ends[free].reshape(-1, ends.shape[2]))
        points = profile(values)[places].reshape(len(free), ends.shape[1])
        gains = np.zeros(ends.shape[:2])
        with np.errstate(invalid="ignore"):
            gains[free] = points - points[:, :1]
        return gains


@attrs.frozen(eq=False)
class LinearTerm(MeasuredTerm):
    """A constant `slope`. If the column is continuous, it lists no options."""

    slope: float

    def gains(self, starts: Floats, ends: Floats, profile: Profile) -> Floats:
        return np.nan_to_num(self.slope * (ends[..., 0] - starts))


@attrs.frozen(eq=False)
class BinnedTerm(MeasuredTerm):
    """Constant `points` in each bin. Each of `edges` is the least value of a bin but the first."""

    edges: Floats
    points: Floats

    def options(self, part: slice, starts: Floats, reach: Floats) -> Options:
        return Options.of(self.domain, part, starts, reach, self.edges)

    def gains(self, starts: Floats, ends: Floats, profile: Profile) -> Floats:
        points = self.points[self.edges.searchsorted(ends[..., 0], "right")]
        return np.where(ends[..., 0] == starts, 0.0, np.nan_to_num(points - points[:, :1]))


def read_term(
    domain: NumberDomain,
    name: str,
    profile: Profile,
    starts: Floats,
    edges: Floats | None,
    n_probes: int,
) -> MeasuredTerm:
    """The simplest term that fits the model at these rows' values and where they can go."""
    values = reachable_values(domain, starts, n_probes)
    if not len(values):  # Only gaps and codes.
        return LinearTerm(domain, name, 0.0)
    scores = profile(values[:, None])
    if not np.isfinite(scores).all():
        raise MismatchError(
            f"The score is not finite where {name} is {values[~np.isfinite(scores)][0]:g}, which "
            "people can reach. Give that column bounds or codes."
        )
    if edges is not None and (binned := _binned(domain, name, profile, edges, values, scores)):
        return binned
    slope = (scores[-1] - scores[0]) / ((values[-1] - values[0]) or 1)
    middle = np.abs(scores).argmin()
    if _agree(scores, scores[middle] + slope * (values - values[middle])):
        return LinearTerm(domain, name, float(slope))
    if not domain.finite:
        raise MismatchError(f"The score is neither linear nor binned in {name}, which has no step.")
    return MeasuredTerm(domain, name)


def _binned(
    domain: NumberDomain, name: str, profile: Profile, edges: Floats, values: Floats, scores: Floats
) -> BinnedTerm | None:
    """None unless the score is the same at both ends of each bin, and at the values within it."""
    low, high = bin_ends(edges)
    low[0], high[-1] = min(values[0], high[0]), max(values[-1], low[-1])
    probes = np.append(
        np.where(np.isin(low, domain.codes), np.nextafter(low, np.inf), low),
        np.where(np.isin(high, domain.codes), np.nextafter(high, -np.inf), high),
    )
    values, scores = np.append(values, probes), np.append(scores, profile(probes[:, None]))
    bins, points = edges.searchsorted(values, "right"), np.full(len(edges) + 1, np.nan)
    points[bins] = scores
    return BinnedTerm(domain, name, edges, points) if _agree(scores, points[bins]) else None


def reachable_values(domain: NumberDomain, starts: Floats, count: int) -> Floats:
    """About `count` sorted values at which rows stand, or to which they can move."""
    free = spaced(starts[~domain.stays(starts)], count // 5 + 2)[:, None]
    ends = toward(domain, free, np.array([-1, -0.37, 0, 0.37, 1]))
    # Models often treat exactly zero apart.
    zero = domain.nearest(free, 0 * free, 0 * free)[np.abs(free) <= domain.reach]
    return np.unique(np.append(ends, zero[zero == 0]))


def toward(domain: NumberDomain, starts: Floats, shares: Floats) -> Floats:
    """The allowed value at about these shares of the reach (−1 to 1), or the bound before it."""
    with np.errstate(invalid="ignore"):
        down, up = np.fmax(starts - domain.floor, 0), np.fmax(domain.ceiling - starts, 0)
    changes = np.clip(shares * domain.reach, -down, up)
    margin = 0.0
    if domain.step:
        changes = np.trunc(changes / domain.step * (1 + 1e-9)) * domain.step
        margin = domain.step / 2
    least, greatest = np.fmin(starts, domain.floor), np.fmax(starts, domain.ceiling)
    targets = np.clip(starts + changes, least, greatest)
    ends = domain.nearest(starts, targets - margin, targets + margin)
    return np.where(np.isnan(ends), starts, ends)


def profile_of(movable: MovableColumns, block: Block, scores: Floats, part: slice) -> Profile:
    """The profile of a typical row, so that no extreme value elsewhere drowns it in rounding."""
    gaps = np.isnan(dense_columns(block.X, movable.columns[part])).any(axis=1)
    row = int(np.lexsort((scores, gaps))[np.count_nonzero(~gaps) // 2])  # A gap cannot be moved.
    start = movable.starts(block.take(np.array([row])))

    def profile(values: Floats) -> Floats:
        ends = np.repeat(start, len(values), axis=0)
        ends[:, part] = values
        return movable.scores(block, np.full(len(values), row), ends)

    return profile


def _agree(scores: Floats, expected: Floats) -> bool:
    size = np.abs(scores) + np.median(np.abs(scores))
    return bool((np.abs(scores - expected) <= MOST_ROUNDING * size).all())
