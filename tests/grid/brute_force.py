"""The game played out through a model's own `predict`, with none of the library's searches."""

import functools
import itertools

import numpy as np
from grid.axes import frame
from grid.third_party import numbers

# A move whose length is this near the reach may count either way, as trees work in float32.
TIE = 2e-6


def _options(start, step, bounds, way, edges):
    """All the steps, up to 3 away if there is no bound. Else both sides of each edge."""
    if step:
        far = np.ptp(bounds) if np.isfinite(bounds).all() else 3
        values = start + step * np.arange(-(far // step), far // step + 1)
    else:
        edges = np.array(edges, float)
        beyond = edges + np.where(edges > start, 1.3e-7, -1.3e-7) * np.abs(edges)
        values = np.r_[start, edges, beyond]
    return values[(bounds[0] <= values) & (values <= bounds[1]) & ((values - start) * way >= 0)]


class Listed:
    """Every move of every row."""

    def __init__(self, model, X, rules, edges):
        starts, moves = np.transpose(numbers(X)), []
        for row, (north, *start) in enumerate(starts):
            options = map(_options, start, rules.steps, rules.bounds, rules.ways, edges)
            moves += [(row, north, *each) for each in itertools.product(*options)]
        moves = np.array(moves)
        self.rows, ends = moves[:, 0].astype(int), frame(moves[:, 1:], rules.text)[X.columns]
        self.sizes = rules.sizes(moves[:, 2:] - starts[self.rows, 1:])
        self.scores = np.asarray(model.decision_function(ends))
        self.accepted = np.asarray(model.predict(ends)) == 1
        assert (self.accepted == (self.scores >= 0)).all()

    def distances(self, norm, reach, cutoff=None):
        """Of each row's shortest accepted move, as a share of the reach."""
        accepted = self.accepted if cutoff is None else self.scores >= cutoff
        lengths = np.where(accepted, norm.length(self.sizes / reach), np.inf)
        return np.minimum.reduceat(lengths, _firsts(self.rows))

    def best(self, norm, reaches):
        """For each of the reaches, each row's best score."""
        near = norm.length(self.sizes / reaches.max(axis=0)) <= 1
        within = norm.length(self.sizes[near] / reaches[:, None]) <= 1
        scores = np.where(within, self.scores[near], -np.inf)
        return np.maximum.reduceat(scores, _firsts(self.rows[near]), axis=1)


def _firsts(rows):
    return np.flatnonzero(np.diff(rows, prepend=-1))


class Sloped:
    """A linear score on continuous columns, whose slopes are measured. The dual norm gives all."""

    def __init__(self, model, X, rules):
        starts = np.transpose(numbers(X))
        ends = frame(np.vstack([starts, *(starts + unit for unit in np.eye(4)[1:])]), rules.text)
        scores = np.asarray(model.decision_function(ends := ends[X.columns]))
        assert ((np.asarray(model.predict(ends)) == 1) == (scores >= 0)).all()
        self.scores, *moved = scores.reshape(4, -1)
        slopes = (moved - self.scores)[:, 0]
        assert np.allclose(moved - self.scores, slopes[:, None])
        self.slopes = np.abs(slopes) * (slopes * rules.ways >= 0)

    def distances(self, norm, reach, cutoff=None):
        gaps = np.maximum((cutoff or 0) - self.scores, 0)
        with np.errstate(divide="ignore"):
            return np.divide(gaps, norm.dual(self.slopes * reach), out=0 * gaps, where=gaps > 0)

    def best(self, norm, reaches):
        return self.scores + norm.dual(self.slopes * reaches)[:, None]


class PartlyListed(Listed):
    """A linear score under ℓ2, where only income is continuous. It takes the reach left over."""

    def __init__(self, model, X, rules):
        super().__init__(model, X, rules, [[]] * 3)
        rise = model.decision_function(X.assign(income=X.income + 1)) - model.decision_function(X)
        self.slope = abs(rise[0])
        self.room = np.abs(rules.bounds[0][int(rise[0] > 0)] - X.income.to_numpy())[self.rows]

    def distances(self, norm, reach, cutoff=None):
        needed = np.maximum((cutoff or 0) - self.scores, 0) / self.slope
        lengths = norm.length((self.sizes + np.outer(needed, [1, 0, 0])) / reach)
        lengths[needed > self.room] = np.inf
        return np.minimum.reduceat(lengths, _firsts(self.rows))

    def best(self, norm, reaches):
        left = 1 - norm.length(self.sizes / reaches[:, None]) ** 2
        gains = self.slope * np.minimum(np.sqrt(left.clip(0)) * reaches[:, :1], self.room)
        scores = np.where(left >= 0, self.scores + gains, -np.inf)
        return np.maximum.reduceat(scores, _firsts(self.rows), axis=1)


def played(subject, X, rules):
    if all(rules.steps):
        return Listed(subject.model, X, rules, [[]] * 3)
    if subject.linear:
        return (PartlyListed if any(rules.steps) else Sloped)(subject.model, X, rules)
    return Listed(subject.model, X, rules, subject.edges)


def corners(members):
    return np.unique([end for piece in members.pieces for end in piece[:2]], axis=0)


def contains(members, reach):
    for near, far, is_line in members.pieces:
        j = np.argmax(far - near)
        on_line = near + (far - near) * np.clip((reach - near)[j] / (far - near)[j], 0, 1)
        if np.allclose(reach, on_line if is_line else np.clip(reach, near, far), rtol=1e-8):
            return True
    return False


class OverSet:
    """The best scores on a fine mesh of a set, and at the two corners of each cell of the mesh."""

    def __init__(self, moves, norm, members, y):
        self.y, points, dear, cheap = y, [], [], []
        for near, far, is_line in members.pieces:
            if is_line:
                mesh, n_axes = np.linspace(near, far, 81), 1
            else:
                n_axes = np.count_nonzero(far > near)
                count = {2: 14, 3: 8}[n_axes]
                each = (np.unique(np.linspace(*ends, count)) for ends in np.transpose([near, far]))
                mesh = np.stack(np.meshgrid(*each, indexing="ij"), axis=-1).squeeze()
            best = moves.best(norm, mesh.reshape(-1, 3)).reshape(*mesh.shape[:-1], -1)
            points.append(best.reshape(-1, len(y)))
            dear.append(best[(slice(None, -1),) * n_axes].reshape(-1, len(y)))
            cheap.append(best[(slice(1, None),) * n_axes].reshape(-1, len(y)))
        self.best, self.dear, self.cheap = map(np.vstack, (points, dear, cheap))

    @functools.cache  # noqa: B019
    def worst_error(self, cutoff=0.0):
        """An error that a member attains, and one that none passes."""
        found = ((self.best >= cutoff) != self.y).mean(axis=1).max()
        wrong = np.where(self.y, self.dear < cutoff, self.cheap >= cutoff)
        return found, wrong.mean(axis=1).max()

    def cutoffs(self):
        """One between each two scores that can be had, or a few hundred of those."""
        scores = np.unique(self.best.round(6))
        between = np.r_[scores[0] - 1, (scores[1:] + scores[:-1]) / 2, scores[-1] + 1]
        return between[np.unique(np.linspace(0, len(between) - 1, 200).astype(int))]
