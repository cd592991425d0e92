"""Array types used in annotations."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Alternative = Literal["two-sided", "larger", "smaller"]
RandomSource = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
