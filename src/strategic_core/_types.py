"""Types shared by the whole API."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

# Spelled out, since numpy's own NDArray carries an Any in its shape.
Floats: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.float64]]
Values: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[Any]]
Indices: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.intp]]
Mask: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]
Columns: TypeAlias = tuple[str, ...]

if TYPE_CHECKING:
    import pandas

    Frame: TypeAlias = pandas.DataFrame
else:
    Frame = object


class Features(Protocol):
    """What a dense array and a CSR array of rows can both do."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and of columns."""

    @property
    def size(self) -> int:
        """The number of stored values."""

    @property
    def T(self) -> Features:
        """The transpose."""

    def __matmul__(self, other: Values, /) -> Floats: ...

    def __getitem__(self, rows: Indices, /) -> Features: ...
