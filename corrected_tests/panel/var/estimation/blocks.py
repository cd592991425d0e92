"""Sorts spells into the between blocks of the likelihood, one block for each length."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...._typing import FloatArray, IntArray
from ....exceptions import DataError
from .sample import Effects, Sample, ranges, sums_by

# How fast each summary of a regressor's path forgets, from the last wave backwards.
_DISCOUNTS = (1.0, 0.9, 0.5)
# With fewer, the noise that a summary adds outweighs the bias that it removes.
_UNITS_PER_SUMMARY = 10


@dataclass(frozen=True)
class Block:
    """Spells cut to their last `length` equations, and what their means are projected on.

    `cells` numbers the spells that share a constant, and `basis` is orthonormal. Together they
    span the mean term, the differences of the regressors and those of the initial waves. The
    spells of a compact layout are not cut, and `length` is their mean.
    """

    spells: IntArray
    length: int
    cells: IntArray | None
    basis: FloatArray

    @property
    def n_projections(self) -> int:
        return self.basis.shape[1] + (0 if self.cells is None else int(self.cells.max()) + 1)

    @property
    def spare(self) -> int:
        """The degrees of freedom left for the block's covariance."""
        return self.spells.size - self.n_projections

    @property
    def information(self) -> int:
        return self.spells.size * (self.length - 1)

    def residuals(self, values: FloatArray) -> FloatArray:
        """Return the part of `values`, a row per spell, that the projection leaves."""
        if self.cells is not None:
            values = values - cell_means(values, self.cells)[self.cells]
        return values - self.basis @ (self.basis.T @ values) if self.basis.size else values


def cell_means(values: FloatArray, cells: IntArray) -> FloatArray:
    """Return the mean row of each cell."""
    counts = np.bincount(cells)
    if counts.size == 1:
        return values.mean(axis=0, keepdims=True)
    return sums_by(cells, values, counts.size) / counts[:, None]


def _make_block(sample: Sample, spells: IntArray, length: int, mean: bool) -> Block:
    first = (sample.first + sample.length)[spells] - length
    columns = [sample.y[first - 1 - lag] - sample.y[first - 1] for lag in range(1, sample.lags)]
    if sample.x.shape[1]:
        sample.check_memory("The likelihood", 5 * min(spells.size, length * sample.x.shape[1]) ** 2)
        start = 0 if np.isfinite(sample.x[first - 1]).all() else 1
        columns += [sample.x[first + t] - sample.x[first + t - 1] for t in range(start, length)]
    cells = None
    if sample.time_effects:
        cells = np.unique(sample.periods[first], return_inverse=True)[1]
    elif mean:
        columns.append(np.ones((spells.size, 1)))
    if not columns:
        return Block(spells, length, cells, np.empty((spells.size, 0)))
    design = np.concatenate(columns, axis=1)
    if cells is not None:
        design -= cell_means(design, cells)[cells]
    return Block(spells, length, cells, _basis(design))


def _basis(design: FloatArray) -> FloatArray:
    is_wide = design.shape[1] > len(design)
    values, vectors = np.linalg.eigh(design @ design.T if is_wide else design.T @ design)
    kept = values > 1e-11 * max(len(design), values[-1])
    return vectors[:, kept] if is_wide else design @ (vectors[:, kept] / np.sqrt(values[kept]))


def _compact_block(sample: Sample, mean: bool) -> Block:
    """Return one block of all spells, projected on a few summaries of each regressor's path.

    The likelihood needs only the path's effect on the mean of the lags, which weights the waves
    almost as one of the `_DISCOUNTS` does.
    """
    m, count, starts = sample.n_variables, sample.first.size, sample.bounds[:-1]
    rows = sample.stack()
    sample.effects(sample.bounds).remove(rows)
    size = m * (sample.lags + 1)
    columns = [np.ones((count, int(mean or sample.time_effects)))]
    columns += [rows[starts, j : j + m] - rows[starts, m : 2 * m] for j in range(2 * m, size, m)]
    paths = rows[:, size:] - np.repeat(rows[starts, size:], sample.length, axis=0)
    ages = -ranges(1 - sample.length, sample.length)[:, None]
    affordable = count // (_UNITS_PER_SUMMARY * max(paths.shape[1], 1))
    for discount in _DISCOUNTS[: max(affordable, 1)]:
        columns.append(np.add.reduceat(discount**ages * paths, starts) / sample.length[:, None])
    design = np.concatenate(columns, axis=1)
    basis = _basis(design) if design.size else design
    block = Block(np.arange(count), round(float(sample.length.mean())), None, basis)
    if block.spare <= size:
        raise _too_few_units(block, sample.lags, block.n_projections + size + 1)
    return block


def needs_compact(sample: Sample) -> bool:
    """Say whether a long panel has too few units for a block per length, or for its regressors."""
    if not sample.is_long:
        return False
    counts = np.bincount(sample.length)
    lengths = np.arange(counts.size)
    size = sample.n_variables * (sample.lags + 1)
    rare = counts < 3 * lengths * sample.x.shape[1] + 3 * size + 2
    if np.count_nonzero(counts) == 1 and not sample.x.shape[1]:
        return False
    return bool((counts * lengths)[rare].sum() > sample.length.sum() / 10)


def split_by_cohort(sample: Sample, block: Block, mean: bool) -> list[Block]:
    """Give each first period its own block, as far as it has the spells for one."""
    needed = 4 * sample.n_variables * (sample.lags + 1) + 2
    starts = sample.periods[sample.first[block.spells]]
    parts = [block.spells[starts == start] for start in np.unique(starts)]
    parts.sort(key=len, reverse=True)
    blocks = []
    while len(parts) > 1:
        own = _make_block(sample, parts[0], block.length, mean)
        rest = _make_block(sample, np.concatenate(parts[1:]), block.length, mean)
        if min(own.spare, rest.spare) < needed:
            break
        blocks.append(own)
        block, parts = rest, parts[1:]
    return [*blocks, block]


def _pool_rare_lengths(sample: Sample, lengths: list[int], mean: bool, needed: int) -> list[Block]:
    """From the longest down, cut spells to the next length until a block has enough of them."""
    blocks: list[Block] = []
    waiting = np.empty(0, dtype=np.int64)
    for length in lengths:
        waiting = np.concatenate([waiting, np.flatnonzero(sample.length == length)])
        block = _make_block(sample, waiting, length, mean)
        if block.spare >= needed:
            blocks.append(block)
            waiting = waiting[:0]
    if blocks and waiting.size:
        joined = _make_block(sample, np.append(blocks[-1].spells, waiting), lengths[-1], mean)
        if joined.information > blocks[-1].information and joined.spare >= needed:
            blocks[-1] = joined
    return blocks


def _choose_blocks(sample: Sample, mean: bool) -> list[Block]:
    size = sample.n_variables * (sample.lags + 1)
    counts = np.bincount(sample.length)
    lengths = [int(length) for length in np.flatnonzero(counts)[::-1] if length >= 2]
    # A block with fewer than `size` spare spells makes the likelihood unbounded.
    pooled = _pool_rare_lengths(sample, lengths, mean, needed=2 * size + 2)
    information = sum(block.information for block in pooled)
    longer = np.cumsum(counts[::-1])[::-1]
    refused = []
    for length in sorted(lengths, key=lambda length: -longer[length] * (length - 1)):
        if longer[length] * (length - 1) <= information:
            break
        block = _make_block(sample, np.flatnonzero(sample.length >= length), length, mean)
        if block.spare > size:
            return [block]
        refused.append(block)
    if pooled:
        return pooled
    raise _too_few(sample, refused, size)


def _too_few(sample: Sample, refused: list[Block], size: int) -> DataError:
    if not refused:
        return DataError(
            f"Too few waves: the likelihood needs units with {sample.lags + 2} consecutive ones."
        )
    block = refused[0]
    projections = 1 + (sample.lags - 1) * sample.n_variables + block.length * sample.x.shape[1]
    return _too_few_units(block, sample.lags, max(projections, block.n_projections) + size + 1)


def _too_few_units(block: Block, lags: int, needed: int) -> DataError:
    return DataError(
        f"Too few units for the likelihood: {block.spells.size} have {block.length + lags} "
        f"consecutive waves, and it may need {needed}. "
        "Use fewer lags, regressors or waves, or method='kiviet' with initial='gmm'."
    )


@dataclass(frozen=True)
class Layout:
    """The spells that the likelihood uses, and their blocks. It does not depend on the shocks."""

    sample: Sample
    blocks: list[Block]
    compact: bool = False

    @classmethod
    def of(cls, sample: Sample, mean: bool, compact: bool = False) -> Layout:
        if compact:
            used = sample.with_spells(sample.length >= 2)
            return cls(used, [_compact_block(used, mean)], compact)
        blocks = _choose_blocks(sample, mean)
        length = np.zeros_like(sample.length)
        for block in blocks:
            length[block.spells] = block.length
        position = np.cumsum(length > 0) - 1
        cut = replace(sample, first=sample.first + sample.length - length, length=length)
        return cls(
            cut.with_spells(length > 0),
            [replace(block, spells=position[block.spells]) for block in blocks],
        )

    @cached_property
    def block_of_spell(self) -> IntArray:
        """Each spell's block, counted from 1 because the within block is 0."""
        numbers = np.empty(self.sample.first.size, dtype=np.int64)
        for number, block in enumerate(self.blocks, 1):
            numbers[block.spells] = number
        return numbers

    @cached_property
    def units(self) -> IntArray:
        """Each spell's unit."""
        return self.sample.units[self.sample.first]

    @cached_property
    def n_units(self) -> int:
        return int(np.count_nonzero(np.diff(self.units))) + 1

    @cached_property
    def weights(self) -> FloatArray:
        """The degrees of freedom per unit of the within block and of each between block."""
        within = (self.sample.length - 1).sum()
        return np.array([within, *(block.spells.size for block in self.blocks)]) / self.n_units

    @cached_property
    def effects(self) -> Effects:
        return self.sample.effects(self.sample.bounds)

    def deviations(self, sample: Sample) -> tuple[FloatArray, FloatArray]:
        """Return the stacked rows of these spells net of the effects, and the spells' means."""
        m, rows, effects = sample.n_variables, sample.stack(), self.effects
        size = m * (sample.lags + 1)
        means, by_period = effects.remove(rows)
        if self.compact and by_period is not None:
            # Spells of different dates share a constant, so their time effects must go.
            common, starts = by_period[effects.periods, :size], effects.bounds[:-1]
            means[:, :size] -= np.add.reduceat(common, starts) / sample.length[:, None]
            means[:, :size] += np.tile(common[starts, m : 2 * m], sample.lags + 1)
        # The projection spans the regressors' means, so B drops out of the between blocks.
        means[:, size:] = 0
        return rows, means
