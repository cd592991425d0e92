"""Many series, handed out in groups that have the same periods and the same regressors."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._typing import BoolArray, FloatArray, IntArray
from ...processes.layout import Layout

# The most values in a group. A worker prepares a design once for all of a group's series.
_GROUP_CELLS = 1 << 17
# A task holds at most one group's worth of values, and so many groups.
_GROUPS_PER_TASK = 32
# The most values of a lazy array that are in memory at once.
_SLAB_CELLS = 1 << 20


class Group(NamedTuple):
    """Series with one design, in time order and without their gaps."""

    #: Each series' place among all.
    numbers: IntArray
    periods: IntArray
    exog: FloatArray
    #: (periods, series).
    endog: FloatArray

    @property
    def layout(self) -> Layout:
        return Layout(np.diff(self.periods, prepend=self.periods[:1]))

    @property
    def sizes(self) -> FloatArray:
        """Each series' largest absolute value."""
        return np.abs(self.endog).max(axis=0)

    def scaled(self) -> Group:
        """Return the series over their `sizes`, so that no square overflows."""
        return self._replace(endog=self.endog / self.sizes)

    def take(self, kept: BoolArray | slice) -> Group:
        """Return some of the series."""
        return self._replace(numbers=self.numbers[kept], endog=self.endog[:, kept])


class Collection(ABC):
    """The series of one call, numbered from zero."""

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of series."""

    @abstractmethod
    def _alike(self, wanted: BoolArray) -> Iterator[Group]:
        """Yield the wanted series in groups of any size."""

    def groups(self, wanted: BoolArray | None = None) -> Iterator[Group]:
        """Yield all the series, or those `wanted`, reading no more of them than it must."""
        for group in self._alike(np.ones(self.count, dtype=bool) if wanted is None else wanted):
            width = max(_GROUP_CELLS // max(len(group.periods), 1), 1)
            for first in range(0, len(group.numbers), width):
                yield group.take(slice(first, first + width))


@dataclass(frozen=True)
class Wide(Collection):
    """An array with time on its first axis, which may be Dask's. NaN marks a gap."""

    values: Any
    #: The array's rows that have all their regressors, in time order, with these and their periods.
    rows: IntArray
    exog: FloatArray
    periods: IntArray

    @property
    def count(self) -> int:
        return int(np.prod(self.values.shape[1:]))

    def _slabs(self) -> Iterator[tuple[slice, ...]]:
        """Cut the axes of the series where a lazy array's chunks end, and further if need be."""
        nobs, *shape = self.values.shape
        chunks = getattr(self.values, "chunks", None)
        if chunks is None:
            yield tuple(slice(size) for size in shape)
            return
        room, cuts = max(min(_SLAB_CELLS // nobs, self.count // 2), 1), []
        for sizes in reversed(chunks[1:]):
            ends = itertools.pairwise(itertools.accumulate(sizes, initial=0))
            cuts.append([slice(at, min(at + room, b)) for a, b in ends for at in range(a, b, room)])
            room = max(room // max(sizes), 1)
        yield from itertools.product(*reversed(cuts))

    def _alike(self, wanted: BoolArray) -> Iterator[Group]:
        places = np.arange(self.count).reshape(self.values.shape[1:])
        for slab in self._slabs():
            numbers = places[slab].ravel()
            columns = np.flatnonzero(wanted[numbers])
            if not columns.size:
                continue
            values = self.values[(slice(None), *slab)]
            values = without_mask(values.compute() if hasattr(values, "compute") else values)
            values = values.reshape(len(values), -1)
            seen = ~np.isnan(values)[np.ix_(self.rows, columns)]
            for members in _equal_keys(each.tobytes() for each in np.packbits(seen, axis=0).T):
                own, chosen = seen[:, members[0]], columns[members]
                endog = values[np.ix_(self.rows[own], chosen)].astype(float, copy=False)
                yield Group(numbers[chosen], self.periods[own], self.exog[own], endog)


@dataclass(frozen=True)
class Long(Collection):
    """Complete rows, sorted by series and time. Each series may have its own regressors."""

    endog: FloatArray
    exog: FloatArray
    periods: IntArray
    #: Where each series starts, and last where the rows end.
    starts: IntArray

    @property
    def count(self) -> int:
        return len(self.starts) - 1

    def _alike(self, wanted: BoolArray) -> Iterator[Group]:
        numbers = np.flatnonzero(wanted)
        spans = [slice(self.starts[number], self.starts[number + 1]) for number in numbers]
        keys = (self.periods[span].tobytes() + self.exog[span].tobytes() for span in spans)
        for members in _equal_keys(keys):
            span = spans[members[0]]
            rows = np.arange(span.stop - span.start)[:, None] + self.starts[numbers[members]]
            yield Group(numbers[members], self.periods[span], self.exog[span], self.endog[rows])


def without_mask(values: np.ndarray) -> np.ndarray:
    """Return an array with NaN for what is masked, as readers of netCDF leave it."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _equal_keys(keys: Iterable[bytes]) -> Iterable[list[int]]:
    """Return the positions of each distinct key."""
    positions: dict[bytes, list[int]] = {}
    for position, key in enumerate(keys):
        positions.setdefault(key, []).append(position)
    return positions.values()


def in_tasks(groups: Iterable[Group]) -> Iterator[list[Group]]:
    """Bundle small groups, so that each bundle is worth sending to a worker."""
    task: list[Group] = []
    cells = 0
    for group in groups:
        if task and (len(task) == _GROUPS_PER_TASK or cells + group.endog.size > _GROUP_CELLS):
            yield task
            task, cells = [], 0
        task.append(group)
        cells += group.endog.size
    if task:
        yield task
