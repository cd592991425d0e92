"""Keeps Python's garbage collector from slowing a script's start."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Some Pythons start with a few hundred frozen objects. More were frozen by the program.
_FROZEN_AT_START = 2_000


@contextmanager
def sparing_old_objects(*, collect: bool = True) -> Iterator[None]:
    """Let the collector pass over the objects that exist already, or without `collect`, over all.

    Importing and compiling make so many objects that it would search the whole of pandas and
    SciPy again and again, for a fifth of the time. A program's own settings are left alone.
    """
    if not gc.isenabled() or gc.get_freeze_count() > _FROZEN_AT_START:
        yield
        return
    gc.freeze()
    if not collect:
        gc.disable()
    try:
        yield
    finally:
        if not collect:
            gc.freeze()  # The new objects then count as old, without a search.
            gc.enable()
        gc.unfreeze()
