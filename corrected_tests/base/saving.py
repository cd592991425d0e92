"""Saving results, with or without their data rows."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, ClassVar

from .. import _compat, _storage
from .._typing import PathOrFile
from ..exceptions import StorageError
from .contrast import data_removed
from .inherited import InheritedLabels

_ROW_OUTPUTS = ("resid", "wresid", "fittedvalues", "resid_pearson")


class SavedResults:
    """The part of `CorrectedInference` that saves, loads and removes data."""

    #: Per-row attributes and lazy values that ``remove_data`` forgets.
    row_attributes: ClassVar[tuple[str, ...]] = ()

    model: Any
    has_data: bool
    summary: Callable[..., Any]
    _summary_tests: dict[Any, Any]

    def _require_data(self, what: str) -> None:
        if not self.has_data:
            raise data_removed(what)

    def _prepare_for_removal(self) -> None:
        """Compute, while the data are there, whatever must work without them."""
        self.summary()

    def remove_data(self) -> None:
        """Remove every data row from the results and their model, keeping the summary.

        The model is copied first, so other results from the same model keep their data.
        """
        if not self.has_data:
            return
        self._prepare_for_removal()
        for test in self._summary_tests.values():
            test.release_data()
        _compat.erase_cached(self, (*_ROW_OUTPUTS, *self.row_attributes))
        self.model = _compat.copy_without_rows(self.model)
        self.has_data = False

    def save(self, fname: PathOrFile, remove_data: bool = False) -> None:
        """Save the results as a pickle with a checksum, replacing the file wholly or not at all.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool
            First call `remove_data` on these results, as statsmodels does.
        """
        save_results(self, fname, remove_data)

    @classmethod
    def load(cls, fname: PathOrFile) -> Any:
        """Load saved results. A pickle can run code: open only files from a trusted source.

        Parameters
        ----------
        fname : str, path or file
            What ``save`` wrote.

        Returns
        -------
        results
            The results as they were saved.
        """
        return load_results(fname)

    def __getstate__(self) -> dict[str, Any]:
        # While the data are there the tests can be run again, so they need not be stored.
        return _storage.stamp({**vars(self), **({"_summary_tests": {}} if self.has_data else {})})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_storage.upgrade(state))


class CorrectedWrapper(InheritedLabels):
    """Mixin, placed before a statsmodels results wrapper, that saves as the results do."""

    def __getattribute__(self, name: str) -> Any:
        # statsmodels fails when it tries to label the None that stands for removed rows.
        if name in _ROW_OUTPUTS and getattr(_compat.unwrap(self), name) is None:
            return None
        return super().__getattribute__(name)

    def save(self, fname: PathOrFile, remove_data: bool = False) -> None:
        """Save the results; see `SavedResults.save`."""
        save_results(self, fname, remove_data)

    @classmethod
    def load(cls, fname: PathOrFile) -> Any:
        """Load saved results. A pickle can run code: open only files from a trusted source."""
        return load_results(fname)


def save_results(results: Any, fname: PathOrFile, remove_data: bool) -> None:
    """Pickle results, or their wrapper, to a path or an open file."""
    if remove_data:
        results.remove_data()
    if isinstance(fname, str | os.PathLike):
        _storage.write_atomically(fname, lambda file: _storage.write_sealed(results, file))
    else:
        _storage.write_sealed(results, fname)


def load_results(fname: PathOrFile) -> Any:
    """Read what `save_results` wrote."""
    if not isinstance(fname, str | os.PathLike):
        return _storage.read_sealed(fname)
    with open(fname, "rb") as file:
        results = _storage.read_sealed(file)
        if file.read(1):
            raise StorageError(
                f"In {fname}, more follows the results. If several were saved to it, open it and "
                "call load on the open file once for each."
            )
    return results
