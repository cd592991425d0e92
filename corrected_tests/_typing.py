"""The types that annotations share."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike as ArrayLike
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
#: A value for one sample, or one for each sample of a batch.
Numbers: TypeAlias = float | FloatArray
Alternative = Literal["two-sided", "larger", "smaller"]
RandomSource = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
#: A linear hypothesis in any of statsmodels' forms.
Restrictions: TypeAlias = ArrayLike | tuple[ArrayLike, ArrayLike] | Mapping[Hashable, float]
#: One value of an option, or several.
OneOrMore: TypeAlias = float | Sequence[float] | FloatArray
PathOrFile: TypeAlias = str | os.PathLike[str] | IO[bytes]
#: Takes the topic and the words of a caution about a test. A topic warns only once.
Caution: TypeAlias = Callable[[str, str], None]

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure

    #: Values by row as users hold them: a list, an array, a Series or a table.
    RowValues: TypeAlias = ArrayLike | pd.Series | pd.DataFrame
    #: An output that has labels if the input had them.
    Labelled: TypeAlias = FloatArray | pd.Series | pd.DataFrame
else:
    # Only annotations name these, and they must not import pandas or matplotlib.
    Axes = Figure = RowValues = Labelled = object
