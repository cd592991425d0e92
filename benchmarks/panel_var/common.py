"""Data and reporting shared by the panel VAR benchmarks."""

import argparse
import warnings

import numpy as np
import pandas as pd

import corrected_tests as ct
from corrected_tests.exceptions import CorrectedTestsWarning
from corrected_tests.panel.var.estimation.sample import Sample

SHAPES = [(100, 3), (250, 3), (100, 6), (250, 6)]
TWELVE_CELLS = [(design, *shape) for design in (1, 2, 5) for shape in SHAPES]
CRITICAL = 1.959964


def arguments(description, **defaults):
    warnings.simplefilter("ignore", CorrectedTestsWarning)
    parser = argparse.ArgumentParser(description=description)
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    return parser.parse_args()


def frames(cell, count, **options):
    """Yield `count` data frames of a cell (design, N, T), each with its true coefficients."""
    random = np.random.default_rng(cell)
    for _ in range(count):
        frame = ct.simulate_panel_var(*cell, rng=random, **options)
        yield frame, np.array(frame.attrs["coefs"])


def model_of(frame, **options):
    unit, time, y = frame["unit"].to_numpy(), frame["time"].to_numpy(), frame.to_numpy()[:, 2:]
    return ct.PanelVAR(y, entity=unit, time=time, **options)


def sample_of(frame):
    """Hand a balanced frame straight to the estimators, which is several times faster."""
    unit, time, values = frame["unit"].to_numpy(), frame["time"].to_numpy(), frame.to_numpy()
    units, waves = int(unit[-1]) + 1, int(time[-1]) + 1
    y = np.ascontiguousarray(values[:, 2:]) / 0.3
    first, length = np.arange(units) * waves + 1, np.full(units, waves - 1)
    unit, time = unit.copy(), time.copy()
    return Sample(y, np.empty((len(y), 0)), unit, time, first, length, 1, False, units, waves)


def show(title, rows, columns):
    """Print rates per thousand."""
    table = pd.DataFrame(rows, index=[" ".join(map(str, np.atleast_1d(c))) for c in columns]).T
    print(f"\n{title}\n{(1000 * table).round().astype('Int64').to_string()}", flush=True)
