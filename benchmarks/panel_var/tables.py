"""The estimators of Juodis (2013) in his designs, beside the figures that he prints.

All are for the first coefficient, with pi = 1 and without the mean term. A size is that of the
sandwich Wald test. His figures come from Tables B.1 to B.12, with 10,000 samples a cell; NaN marks
one that our copy of the paper does not show legibly. "five starts" repeats his search, which
climbs from five closed-form estimates, where "global" and "restricted" search for every maximum.
"""

import numpy as np
import pandas as pd

from benchmarks.panel_var.common import CRITICAL, arguments, frames, sample_of
from corrected_tests.panel.var.estimation.blocks import Layout
from corrected_tests.panel.var.estimation.estimators import at_maximum, estimate, maximise
from corrected_tests.panel.var.estimation.likelihood import (
    Likelihood,
    describe,
    find_maxima,
    select,
)
from corrected_tests.panel.var.records import Options

CELLS = [(1, 100, 3), (1, 250, 6), (2, 100, 3), (2, 250, 6), (6, 250, 6)]
_ = np.nan
# Per thousand. His names are TMLE, TMLEr, TMLEs, TMLEc and FDLS.
JUODIS = {
    "size: global": [210, 99, 173, 48, 73],
    "size: global, five starts": [210, 99, 173, 48, 73],
    "size: restricted": [192, _, 155, 48, _],
    "size: restricted, five starts": [192, _, 155, 48, _],
    "size: spectral": [172, 85, 148, 48, 73],
    "bias: spectral": [14.1, 7.6, 53.5, 0.2, 29.0],
    "size: stationary": [65, 54, 64, 43, 92],
    "bias: stationary": [-5.1, _, _, 7.0, 31.0],
    "bias: fdls": [3.3, _, -46.7, -56.2, -68.7],
}
STARTS = [
    Options("gmm"),
    Options("gmm", system=True),
    Options("fdls"),
    Options("kiviet", initial="gmm"),
    Options("hahn-kuersteiner"),
]


def outcomes(frame, coefs):
    sample = sample_of(frame)
    likelihood = Likelihood(Layout.of(sample, mean=False))
    climbs = (likelihood.climb(estimate(sample, options).coefs) for options in STARTS)
    searches = {
        "": find_maxima(likelihood),
        ", five starts": [describe(likelihood, *climb) for climb in climbs],
    }
    fits = {
        rule + search: at_maximum(likelihood, maxima[select(maxima, rule)].coefs, True)
        for search, maxima in searches.items()
        for rule in ("global", "restricted", "spectral")
    }
    fits["stationary"] = maximise(likelihood, "stationary")
    fits["fdls"] = estimate(sample, Options("fdls"))
    row = {}
    for name, fit in fits.items():
        error = row[f"bias: {name}"] = fit.coefs[0, 0] - coefs[0, 0]
        row[f"size: {name}"] = abs(error) > CRITICAL * np.linalg.norm(fit.influence[:, 0])
    return row


if __name__ == "__main__":
    samples, table = arguments(__doc__, samples=800).samples, {}
    for position, cell in enumerate(CELLS):
        drawn = frames(cell, samples, match_tables=True)
        ours = 1000 * pd.DataFrame(outcomes(*pair) for pair in drawn).mean()
        table[" ".join(map(str, cell))] = {
            name: f"{ours[name]:.0f} / {printed[position]:.0f}" for name, printed in JUODIS.items()
        }
    print(f"Per thousand: ours in {samples} samples / Juodis's. Columns are design, N, T.")
    print(pd.DataFrame(table).to_string())
