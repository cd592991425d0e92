"""Carries the Kalman filter across a long gap, in time that grows with the gap's logarithm.

With T the state's transition and R its response to a shock, n skipped periods turn the state a
into A a, and the filter's `excess` covariance E into A E A' + S S'. Here A is T^n, and S S' is the
sum of (T^j R)(T^j R)' for j from 1 to n. Both follow from the binary digits of n, by doubling.
Doubling S S' itself would lose every digit under two unit roots.

The workspace `leap` holds four square matrices of packs, by rows: A, S and two for products.
"""

from __future__ import annotations

from .._jit import subroutine
from .._packs import load, root, spread, store
from .._typing import FloatArray

MATRICES = 4
_TINY = 1e-100


def shortest_leap(states: int) -> int:
    """Return the gap from which doubling beats single periods, which cost `states` times less."""
    return 4 * states * (8 * states).bit_length()


@subroutine
def prepare_leap(leap: FloatArray, sides: FloatArray, periods: int) -> None:
    """Set A and S for so many `periods`. `sides` has the polynomials, as in the filter."""
    length = len(sides) // 3
    size, ar, ma = length - 1, length, 2 * length
    cells = size * size
    # numba compiles a subroutine again for each literal constant that it is given.
    power, factor, first, second = cells - cells, cells, 2 * cells, 3 * cells
    for cell in range(cells):
        store(leap, power + cell, spread(1.0 if cell % length == 0 else 0.0))
        store(leap, factor + cell, spread(0.0))
    digit = 1
    while digit <= periods // 2:
        digit *= 2
    while digit:
        # From n to 2 n: S takes in the columns of A S, and A is squared.
        _multiply(leap, second, power, factor, size, size)
        _take_in(leap, factor, second, size, size)
        _multiply(leap, first, power, power, size, size)
        for cell in range(cells):
            store(leap, power + cell, load(leap, first + cell))
        if periods & digit:
            # From n to n + 1: A becomes T A, and S takes in the new A R.
            for a in range(size):
                response = spread(0.0)
                for b in range(size):
                    entry = load(sides, ar + a + 1) * load(leap, first + b)
                    if a + 1 < size:
                        entry += load(leap, first + (a + 1) * size + b)
                    store(leap, power + a * size + b, entry)
                    response += entry * load(sides, ma + b)
                store(leap, second + a, response)
            _take_in(leap, factor, second, size, length - size)
        digit //= 2


@subroutine
def take_leap(
    leap: FloatArray, excess: FloatArray, state: FloatArray, size: int, stride: int, head: int
) -> None:
    """Move the lower triangle of `excess`, and the `stride` columns of the ring `state`."""
    cells, length = size * size, size + 1
    power, factor, first, second = cells - cells, cells, 2 * cells, 3 * cells
    for a in range(size):
        for b in range(a + 1):
            store(leap, second + a * size + b, load(excess, a * length + b))
            store(leap, second + b * size + a, load(excess, a * length + b))
    _multiply(leap, first, power, second, size, size)
    _multiply(leap, second, first, power, size, length - size)
    _multiply(leap, first, factor, factor, size, length - size)
    for a in range(size):
        for b in range(a + 1):
            total = load(leap, first + a * size + b) + load(leap, second + a * size + b)
            store(excess, a * length + b, total)
    for c in range(stride):
        for a in range(size):
            store(leap, first + a, load(state, (head + a) % size * stride + c))
        for a in range(size):
            moved = spread(0.0)
            for b in range(size):
                moved += load(leap, power + a * size + b) * load(leap, first + b)
            store(state, (head + a) % size * stride + c, moved)


@subroutine
def _multiply(leap: FloatArray, out: int, left: int, right: int, size: int, down: int) -> None:
    """Multiply the matrices at two places. `down` is `size`, or 1 to transpose the right one."""
    across = size + 1 - down
    for a in range(size):
        for b in range(size):
            entry = spread(0.0)
            for c in range(size):
                entry += load(leap, left + a * size + c) * load(leap, right + c * down + b * across)
            store(leap, out + a * size + b, entry)


@subroutine
def _take_in(leap: FloatArray, factor: int, more: int, size: int, columns: int) -> None:
    """Rotate so many `columns` at `more` into the triangle S, whose square gains theirs."""
    for c in range(columns):
        for a in range(size):
            own, new = load(leap, factor + a * size + a), load(leap, more + a * columns + c)
            # Where both are zero, this turns nothing.
            own += _TINY
            norm = root(own * own + new * new)
            cosine, sine = own / norm, new / norm
            for b in range(a, size):
                here, there = factor + b * size + a, more + b * columns + c
                own, new = load(leap, here), load(leap, there)
                store(leap, here, cosine * own + sine * new)
                store(leap, there, cosine * new - sine * own)
