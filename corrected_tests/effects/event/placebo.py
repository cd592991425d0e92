"""The same study where nothing happened: at earlier dates, and with a control as treated."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._typing import FloatArray
from ...base.results_table import COLUMNS
from ...exceptions import DataError, held_warnings
from ...simulation import run_tasks
from ..model import Options
from ..timeline import Timeline, stamps_of, write
from .design import EventDesign
from .study import Study

_MOST_DATES, _MOST_GROUPS = 10, 50

#: The kind of a placebo, its label, and its design.
Placebo = tuple[str, object, EventDesign]


def run(
    design: EventDesign, fit_options: Options, alpha: float, at: object, over: str | None,
    n_jobs: int | None, progress: bool | None,
) -> pd.DataFrame:  # fmt: skip
    """Build ``placebo()``. Without `over`, a kind that the data cannot give is skipped."""
    placebos: list[Placebo] = []
    kinds = [over] if over else ["dates"] if at is not None else ["dates", "groups"]
    for kind in kinds:
        try:
            placebos += _dates(design, at) if kind == "dates" else _groups(design)
        except DataError:
            if len(kinds) == 1 or (kind == "groups" and not placebos):
                raise
    tasks = ((own, fit_options, alpha) for _, _, own in placebos)
    rows = run_tasks(
        _estimate,
        tasks,
        total=len(placebos),
        description="Placebos",
        n_jobs=n_jobs,
        progress=progress,
    )
    table = pd.DataFrame(
        list(rows),
        pd.Index([label for _, label, _ in placebos], name="placebo", tupleize_cols=False),
        COLUMNS,
    )
    return table.assign(over=[kind for kind, _, _ in placebos])


def _dates(design: EventDesign, at: object) -> Iterator[Placebo]:
    """Move the first date to each of the made-up ones, and any later dates by as many periods."""
    axis, first = design.sample.places.axis, design.schedule.starts.min()
    seen = np.unique(design.sample.places.times[design.untreated])
    before = int(np.searchsorted(seen, first))
    if at is None:
        # The fit keeps at least half of what it had.
        spread = np.linspace(before // 2, 1, _MOST_DATES).round().astype(int)
        shifts = np.unique(spread[before - spread >= 3])[::-1]
    else:
        dates = Timeline.read(axis, at, 0, "level").starts
        if dates[-1] > seen[before - 1]:
            raise DataError(
                f"The placebo date {write(axis, dates[-1])} is after the last untreated period, "
                f"{write(axis, seen[before - 1])}. Give earlier dates."
            )
        shifts = before - np.searchsorted(seen, dates)
    if not shifts.size:
        raise DataError(
            f"There are {before} complete periods before {write(axis, first)}, too few for a "
            "made-up date. Add earlier data."
        )
    for shift in shifts.tolist():
        yield "dates", stamps_of(axis, [seen[before - shift]])[0], design.earlier(shift)


def _groups(design: EventDesign) -> Iterator[Placebo]:
    """Leave the treated groups out, and give each control in turn their median date."""
    places, starts = design.sample.places, design.schedule.starts
    is_control = np.isinf(starts[places.series])
    controls = np.unique(
        places.series[design.untreated & is_control & (places.times >= design.dates[0])]
    )
    if len(controls) < 2 or places.labels is None:
        raise DataError(
            f"A placebo over groups needs 2 that are never treated, and the data have "
            f"{len(controls)}. Use over='dates', with enough periods before the date."
        )
    date = np.quantile(starts[np.unique(places.series[design.cells])], 0.5, method="lower")
    sample = design.fitted.only(is_control)
    chosen = np.unique(np.linspace(0, len(controls) - 1, _MOST_GROUPS).round().astype(int))
    for control in controls[chosen]:
        own = places.times[sample.used & (places.series == control)]
        if own.min() < date <= own.max():
            made_up = np.where(np.arange(len(starts)) == control, date, np.inf)
            yield "groups", places.labels[control], design.again(sample, made_up)


def _estimate(design: EventDesign, fit_options: Options, alpha: float) -> FloatArray:
    try:
        with held_warnings():
            return Study.fit(design, fit_options).overall.table(alpha).to_numpy()[0]
    except DataError as error:
        date = write(design.sample.places.axis, design.dates[0])
        raise DataError(f"The placebo at {date} cannot be fitted. {error}") from error
