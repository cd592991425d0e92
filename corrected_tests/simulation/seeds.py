"""Reproducible random streams that do not depend on how the work is shared out."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._options import check_count
from .._typing import RandomSource
from ..exceptions import OptionError
from ..limits import MAX_DRAWS

DEFAULT_SEED = 0
MIN_DRAWS = 19


def resolve_seed(rng: RandomSource) -> int:
    """Reduce ``rng=`` to one integer. A generator is advanced once, now."""
    if rng is None:
        return DEFAULT_SEED
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return int.from_bytes(rng.bytes(8), "little")
    if isinstance(rng, np.random.SeedSequence):
        return int(rng.generate_state(1, np.uint64)[0])
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and rng >= 0:
        return int(rng)
    raise OptionError(
        f"rng={rng!r} is not valid. Use None, a non-negative integer or a NumPy Generator."
    )


def generator(seed: int, *key: int) -> np.random.Generator:
    """Return the stream called `key` of a seed; different keys are independent.

    No stream equals ``default_rng(seed)``, from which the user may have drawn the data.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0xC7, *key)))


def check_nsim(nsim: Any) -> int:
    """Return a number of draws that is enough for a 5% test and within the limit."""
    return check_count("nsim", nsim, MIN_DRAWS, MAX_DRAWS)


def chunk_sizes(total: int, cells: int, *, most: int = 1000, budget: int = 1 << 21) -> list[int]:
    """Split `total` draws of `cells` numbers each into chunks of at most `budget` numbers."""
    size = max(1, min(most, budget // max(cells, 1)))
    whole, rest = divmod(total, size)
    return [size] * whole + [rest] * (rest > 0)
