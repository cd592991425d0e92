"""One line on stderr that says what a long call is doing, on a terminal or in a notebook."""

from __future__ import annotations

import multiprocessing
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

lazy from tqdm import tqdm

_SECONDS_BEFORE_PROGRESS = 2.0
_SECONDS_BETWEEN_DRAWINGS = 0.25
_of_thread = threading.local()


@dataclass(eq=False)
class _Activity:
    description: str
    total: int | None
    shown: bool | None
    done: int = 0
    started: float = field(default_factory=time.monotonic)


class _Line:
    """Shows nested activities. Its own thread keeps the clock going through one long step."""

    def __init__(self) -> None:
        self.activities: list[_Activity] = []
        self._started, self._drawn, self._width = time.monotonic(), -float("inf"), 0
        self._closed, self._lock = threading.Event(), threading.Lock()
        self._clock = threading.Thread(target=self._tick, daemon=True)
        self._clock.start()

    def _tick(self) -> None:
        while not self._closed.wait(_SECONDS_BETWEEN_DRAWINGS):
            self.draw()

    def draw(self) -> None:
        now, activities = time.monotonic(), list(self.activities)
        urgent = [each for each in activities if each.shown]
        early = not urgent and now - self._started < _SECONDS_BEFORE_PROGRESS
        silenced = not activities or any(each.shown is False for each in activities)
        if early or silenced or now - self._drawn < _SECONDS_BETWEEN_DRAWINGS / 2:
            return
        shown = [*urgent[::-1], *(each for each in activities if each.total), *activities][0]
        columns, self._drawn = shutil.get_terminal_size().columns - 1, now
        text = f"{shown.description} [{tqdm.format_interval(now - self._started)}]"
        if shown.total:
            elapsed = now - shown.started
            text = tqdm.format_meter(
                shown.done, shown.total, elapsed, columns, shown.description, ascii=True
            )
        self._write(text[:columns])

    def _write(self, text: str) -> None:
        # A closed stream must not stop the work.
        with self._lock, suppress(OSError, ValueError, AttributeError):
            sys.stderr.write("\r" + text.ljust(self._width) + "\r" * (not text))
            sys.stderr.flush()
            self._width = len(text)

    def close(self) -> None:
        self._closed.set()
        self._clock.join()
        if self._width:
            self._write("")


@contextmanager
def activity(
    description: str, total: int | None = None, shown: bool | None = None
) -> Iterator[_Activity]:
    """Name some work. It shows if it takes long and someone watches, or else as `shown` says."""
    work = _Activity(description, total, shown)
    line = getattr(_of_thread, "line", None)
    if line is None or not line.activities:
        if not (shown or is_watched()):
            yield work
            return
        line = _of_thread.line = _Line()
    line.activities.append(work)
    try:
        line.draw()
        yield work
    finally:
        line.activities.remove(work)
        if not line.activities:
            line.close()


def tracked[Item](
    items: Iterable[Item], description: str, total: int, shown: bool | None = None
) -> Iterator[Item]:
    """Yield the items as an `activity` with a bar."""
    with activity(description, total, shown) as work:
        for item in items:
            yield item
            work.done += 1


def is_watched() -> bool:
    """Say whether there is a terminal or notebook, and this is not one of its workers."""
    if threading.current_thread() is not threading.main_thread():
        return False
    with suppress(ValueError, AttributeError):
        interactive = "ipykernel" in sys.modules or sys.stderr.isatty()
        return interactive and multiprocessing.parent_process() is None
    return False
