"""A row source for data that is split over .npy files."""

from dataclasses import dataclass

import numpy as np

from strategic_core import InputError, hookimpl


@dataclass(frozen=True)
class Shards:
    paths: list[str]


@dataclass(frozen=True)
class ShardSource:
    parts: tuple[Shards, Shards | None, Shards | None]

    def map(self, function):
        return [function(index, *self._read(index)) for index in range(len(self.parts[0].paths))]

    def _read(self, index):
        return [None if part is None else np.load(part.paths[index]) for part in self.parts]


def open_shards(X, y, sample_weight):
    if not isinstance(X, Shards):
        return None
    for part in (y, sample_weight):
        if part is not None and not (isinstance(part, Shards) and len(part.paths) == len(X.paths)):
            raise InputError("y and sample_weight must be Shards with as many files as X.")
    return ShardSource((X, y, sample_weight))


@hookimpl
def strategic_row_sources():
    return {"npy-shards": open_shards}
