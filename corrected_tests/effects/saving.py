"""Saving a study."""

from __future__ import annotations

from typing import Self

from .._typing import PathOrFile
from ..base.saving import load_results, save_results


class SavedStudy:
    """The part of a study's results that saves and loads."""

    def save(self, fname: PathOrFile) -> None:
        """Save the study with its data, replacing the file wholly or not at all.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        """
        save_results(self, fname, False)

    @classmethod
    def load(cls, fname: PathOrFile) -> Self:
        """Load a saved study. A pickle can run code: open only files from a trusted source.

        Parameters
        ----------
        fname : str, path or file
            What `save` wrote.

        Returns
        -------
        results
            The study as it was saved.
        """
        return load_results(fname)
