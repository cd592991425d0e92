"""Gives values by series the labels of the input: the rows of a frame, or a map."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
lazy import xarray

#: Named values for each series: a frame, or a ``Dataset`` of maps.
type BySeries = pd.DataFrame | xarray.Dataset


@dataclass(frozen=True)
class SeriesLabels:
    """The label of each series, and for a ``DataArray`` an empty map with its coordinates."""

    index: pd.Index
    grid: xarray.DataArray | None = None

    def table(self, columns: Mapping[Hashable, np.ndarray]) -> BySeries:
        """Return copies of the columns, labelled."""
        if self.grid is None:
            return pd.DataFrame({name: each.copy() for name, each in columns.items()}, self.index)
        dims, shape = self.grid.dims, self.grid.shape
        maps = {name: (dims, each.reshape(shape).copy()) for name, each in columns.items()}
        # A coordinate such as "year" must give way to a value of the same name.
        clashes = [name for name in maps if name in self.grid.coords and name not in dims]
        return xarray.Dataset(maps, self.grid.drop_vars(clashes).coords)
