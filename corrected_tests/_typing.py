"""The types that annotations share."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike as ArrayLike
from numpy.typing import NDArray
lazy import pandas as pd

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
#: A value for one sample, or one for each sample of a batch.
type Numbers = float | FloatArray
Alternative = Literal["two-sided", "larger", "smaller"]
RandomSource = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
#: A linear hypothesis in any of statsmodels' forms.
type Restrictions = ArrayLike | tuple[ArrayLike, ArrayLike] | Mapping[Hashable, float]
#: One value of an option, or several.
type OneOrMore = float | Sequence[float] | FloatArray
type PathOrFile = str | os.PathLike[str] | IO[bytes]
#: Takes the topic and the words of a caution about a test. A topic warns only once.
type Caution = Callable[[str, str], None]
#: Values by row as users hold them: a list, an array, a Series or a table.
type RowValues = ArrayLike | pd.Series | pd.DataFrame
#: An output that has labels if the input had them.
type Labelled = FloatArray | pd.Series | pd.DataFrame

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    # Other modules import these for annotations, which must not load matplotlib.
    Axes = Figure = object
