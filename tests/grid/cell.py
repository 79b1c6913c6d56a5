"""One cell of the grid: what the library is given, and what the brute force knows of it."""

import functools

import attrs
import numpy as np
from grid import axes
from grid.brute_force import OverSet, corners, played

from strategic_core import CostModel


@attrs.frozen
class Cell:
    verb: str
    reader: str | None
    norm: str
    set: str
    rules: str
    seed: int = 0
    order: tuple = axes.COLUMNS  # The columns of X, among which may be an id.

    def __str__(self):
        names = self.verb, self.reader, self.norm, self.set, self.rules, f"seed {self.seed}"
        return "-".join(name.replace(" ", "_") for name in names if name)

    def but(self, **changes):
        return attrs.evolve(self, **changes)

    @property
    def allowed(self):
        return axes.RULES[self.rules]

    @property
    def measure(self):
        return axes.NORMS[self.norm]

    @property
    def members(self):
        return axes.SETS[self.set](*axes.reaches(self.seed))

    @property
    def box_around(self):
        ends = corners(self.members)
        return axes.SETS["box"](ends.min(axis=0), None, ends.max(axis=0))

    @property
    def X(self):
        X = axes.table(self.seed, self.allowed.text)[0]
        return X.assign(id=np.arange(len(X)))[list(self.order)]

    @property
    def y(self):
        return axes.table(self.seed, self.allowed.text)[1]

    @property
    def subject(self):
        return axes.subject(self.reader, self.seed, self.allowed.text)

    @property
    def model(self):
        return self.subject.model

    @property
    def moves(self):
        return _moves(self.reader, self.seed, self.rules)

    @property
    def over_set(self):
        return _over_set(self.but(verb="", order=axes.COLUMNS))

    def costs(self, members=None, **options):
        stated = {"norm": self.measure.stated, "actions": self.allowed.stated, **options}
        return CostModel((members or self.members).stated, **stated)


@functools.cache
def _moves(reader, seed, rules):
    cell = Cell("", reader, "", "", rules, seed)
    return played(cell.subject, cell.X, cell.allowed)


@functools.lru_cache(64)
def _over_set(cell):
    return OverSet(cell.moves, cell.measure, cell.members, cell.y)


def reach_of(cost):
    """Of the three movable columns. No other may have one."""
    reach = dict(zip(cost.columns or axes.COLUMNS, cost.reaches, strict=True))
    movable = np.array([reach.pop(name) for name in axes.COLUMNS[1:]])
    assert not any(reach.values())
    return movable
