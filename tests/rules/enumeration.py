"""Small random cases with rules, and their answers by enumeration and bisection."""

import itertools

import attrs
import numpy as np

from strategic_plugins import FeatureRules

EXPONENTS = [1, 1.5, 2, 3, np.inf]


@attrs.frozen
class Case:
    X: np.ndarray
    coef: np.ndarray
    reach: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rising: list
    falling: list
    integer: list
    one_hot: list
    thermometer: list

    @property
    def rules(self):
        return FeatureRules(
            n_features=len(self.coef),
            bounds=dict(enumerate(zip(self.lower, self.upper, strict=True))),
            integer=self.integer,
            increase_only=self.rising,
            decrease_only=self.falling,
            one_hot=self.one_hot,
            thermometer=self.thermometer,
        )

    @property
    def continuous(self):
        discrete = {*self.integer, *itertools.chain(*self.one_hot, *self.thermometer)}
        return [j for j in range(len(self.coef)) if j not in discrete]

    def ends(self, x):
        """The least and the greatest value that each feature of this row may take."""
        low, high = np.minimum(self.lower, x), np.maximum(self.upper, x)
        low[self.rising], high[self.falling] = x[self.rising], x[self.falling]
        fixed = self.reach == 0
        return np.where(fixed, x, low), np.where(fixed, x, high)

    def allows(self, x, moved):
        low, high = self.ends(x)
        groups = [moved[group] for group in self.one_hot + self.thermometer]
        return (
            (low <= moved).all()
            and (moved <= high).all()
            and (moved[self.integer] % 1 == 0).all()
            and all(set(values) <= {0, 1} for values in groups)
            and all(moved[group].sum() == 1 for group in self.one_hot)
            and all((np.diff(moved[group]) <= 0).all() for group in self.thermometer)
        )

    def length(self, moves, p):
        units = np.divide(moves, self.reach, out=np.zeros_like(moves), where=moves != 0)
        return np.linalg.norm(units, p, axis=-1)

    def discrete_moves(self, x, within):
        """All allowed moves of the discrete features alone, with each step up to `within`."""
        low, high = self.ends(x)
        options = []
        for j in self.integer:
            steps = int(self.reach[j] * within + 1e-9)
            options.append(([j], x[j] + np.arange(-steps, steps + 1)[:, None]))
        options += [(group, np.eye(len(group))) for group in self.one_hot]
        options += [(group, np.tri(len(group) + 1, len(group), -1)) for group in self.thermometer]
        moves = np.zeros((1, len(x)))
        for columns, values in options:
            values = values[((low[columns] <= values) & (values <= high[columns])).all(axis=1)]
            moves = np.repeat(moves, len(values), axis=0)
            moves[:, columns] = np.tile(values - x[columns], (len(moves) // len(values), 1))
        return moves

    def continuous_gain(self, x, lengths, p):
        """The most that the continuous features gain within each length."""
        low, high = self.ends(x)
        used = [j for j in self.continuous if self.coef[j] and self.reach[j]]
        rates = np.abs(self.coef * self.reach)[used]
        rooms = np.where(self.coef > 0, high - x, x - low)[used] / self.reach[used]
        if not used:
            return np.zeros(len(lengths))
        if p == np.inf:
            return np.minimum(rooms, lengths[:, None]) @ rates
        if p == 1:
            gains, left = np.zeros(len(lengths)), lengths.copy()
            for j in np.argsort(-rates):
                amount = np.minimum(left, rooms[j])
                gains, left = gains + rates[j] * amount, left - amount
            return gains
        below, above = np.full(len(lengths), -60.0), np.full(len(lengths), 60.0)
        for _ in range(52):
            level = (below + above) / 2
            amounts = np.minimum(rooms, np.exp(level)[:, None] * rates ** (1 / (p - 1)))
            fits = (amounts**p).sum(axis=1) <= lengths**p
            below, above = np.where(fits, level, below), np.where(fits, above, level)
        return amounts @ rates

    def shift(self, x, p, within=1.0):
        """The greatest gain of a move of at most this length."""
        moves = self.discrete_moves(x, within)
        lengths = self.length(moves, p)
        fits = lengths <= within * (1 + 1e-12)
        moves, lengths = moves[fits], np.minimum(lengths[fits], within)
        left = np.full(len(moves), within) if p == np.inf else (within**p - lengths**p) ** (1 / p)
        return (moves @ self.coef + self.continuous_gain(x, left, p)).max()

    def shifts(self, p):
        return np.array([self.shift(x, p) for x in self.X])


def random_case(seed, n_rows=12, whole_weights=False):
    """Every kind of rule, with rows beyond their bounds, zero weights and fixed features."""
    rng = np.random.default_rng(seed)
    parts = [rng.normal(size=(n_rows, rng.integers(0, 4))).round(1)]
    parts[0] *= rng.random(parts[0].shape) < 0.7
    parts.append(rng.poisson(1.0, (n_rows, rng.integers(0, 4))))
    levels = rng.choice([0, 2, 3]), rng.choice([0, 2, 3])
    parts.append(np.arange(levels[0]) == rng.integers(0, levels[0] or 1, (n_rows, 1)))
    parts.append(np.arange(levels[1]) < rng.integers(0, levels[1] + 1, (n_rows, 1)))
    parts.append(rng.normal(size=(n_rows, 1)).round(1))
    edges = np.cumsum([0, *(part.shape[1] for part in parts)])
    _, integer, one_hot, thermometer, _ = (list(range(*pair)) for pair in itertools.pairwise(edges))
    size, grouped = edges[-1], one_hot + thermometer
    lower, upper = rng.choice([-np.inf, 0, 0, -1.5], size), rng.choice([np.inf, 1, 2.5], size)
    lower[grouped], upper[grouped] = -np.inf, np.inf
    ways = rng.choice(3, size, p=[0.7, 0.15, 0.15])
    coef = rng.integers(-2, 3, size) * 1.0 if whole_weights else rng.normal(size=size)
    return Case(
        X=np.hstack(parts).astype(float),
        coef=coef * (rng.random(size) < 0.9),
        reach=rng.choice([0, 0.6, 1, 1, 1.5, 2, 2.7], size),
        lower=lower,
        upper=upper,
        rising=np.flatnonzero(ways == 1).tolist(),
        falling=np.flatnonzero(ways == 2).tolist(),
        integer=integer,
        one_hot=[one_hot] if one_hot else [],
        thermometer=[thermometer] if thermometer else [],
    )


def eigenvalues(reach):
    with np.errstate(divide="ignore"):
        return 1 / np.asarray(reach, float) ** 2
