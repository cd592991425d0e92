"""The estimators of Juodis (2013) in his designs, beside the figures that he prints.

All are for the first coefficient, without the mean term. A size is that of the sandwich Wald test,
with Windmeijer's correction for GMM. His figures come from Tables B.1 to B.12, with 10,000 samples
a cell; NaN marks one that our copy of the paper does not show legibly. "five starts" repeats his
search, which climbs from five closed-form estimates, where ours looks for every maximum.

The samples follow what his tables imply where that is not what his text says. In Designs 3 and 4
the size of the unit effects matters, and can be inferred only roughly: --as_written 1 shows how far
the text's own designs are from his figures.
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

_ = np.nan
# The keys are design, N, T and pi, and the figures are per thousand. His names for the columns
# are TMLE, TMLEr, TMLEs, TMLEc, AB-GMM and Sys-GMM; then TMLEs, TMLEc and FDLS.
SIZES = ("global", "restricted", "spectral", "stationary", "gmm", "system")
BIASES = ("spectral", "stationary", "fdls")
JUODIS = {
    (1, 100, 3, 1): ([210, 192, 172, 65, 88, 87], [14.1, -5.1, 3.3]),
    (1, 100, 3, 3): ([255, 233, 173, 72, 127, 332], [_, _, _]),
    (1, 250, 6, 1): ([99, 85, 85, 54, 94, 92], [7.6, _, _]),
    (1, 250, 6, 3): ([134, 85, 85, 54, 126, 599], [_, _, _]),
    (2, 100, 3, 1): ([173, 155, 148, 64, _, 81], [53.5, _, -46.7]),
    (2, 100, 3, 3): ([238, 195, 159, 69, _, 311], [_, _, _]),
    (2, 250, 6, 1): ([48, 48, 48, 43, 68, 86], [0.2, 7.0, -56.2]),
    (2, 250, 6, 3): ([48, 48, 48, _, 74, 573], [_, _, _]),
    (3, 100, 3, 1): ([210, 132, 108, 192, 70, 616], [40.0, 177.0, 100.3]),
    (3, 100, 3, 3): ([141, 83, 81, 950, 69, _], [2, 521, 643]),
    (3, 250, 6, 1): ([49, 49, 49, 194, 80, _], [-0.3, 79.8, 7.5]),
    (3, 250, 6, 3): ([60, _, _, 812, 65, _], [_, _, _]),
    (4, 100, 3, 1): ([179, 129, 119, 141, 71, 445], [_, _, _]),
    (4, 100, 3, 3): ([149, 78, 71, 798, 82, _], [8.0, 487.0, 562.4]),
    (4, 250, 6, 1): ([50, 49, 49, 179, 62, 900], [0.1, 71.6, 1.9]),
    (4, 250, 6, 3): ([59, 59, 59, 719, 64, _], [0.0, 388.1, 332.1]),
    (5, 100, 3, 1): ([230, 203, 188, 79, 87, 101], [_, _, _]),
    (5, 100, 3, 3): ([293, 266, 202, 92, 98, 389], [_, _, _]),
    (5, 250, 6, 1): ([59, 58, 58, 51, 82, _], [_, _, _]),
    (5, 250, 6, 3): ([64, 59, 58, 51, 87, _], [_, _, _]),
    (6, 250, 6, 1): ([73, 73, 73, 92, 71, 87], [29.0, 31.0, -68.7]),
}
STARTS = {
    "gmm": Options("gmm"),
    "system": Options("gmm", system=True),
    "fdls": Options("fdls"),
    "kiviet": Options("kiviet", initial="gmm"),
    "hahn-kuersteiner": Options("hahn-kuersteiner"),
}


def outcomes(frame, coefs):
    sample = sample_of(frame)
    likelihood = Likelihood(Layout.of(sample, mean=False))
    starts = {name: estimate(sample, options) for name, options in STARTS.items()}
    climbs = (likelihood.climb(start.coefs) for start in starts.values())
    searches = {
        "": find_maxima(likelihood),
        ", five starts": [describe(likelihood, *climb) for climb in climbs],
    }
    fits = starts | {
        rule + search: at_maximum(likelihood, maxima[select(maxima, rule)].coefs, True)
        for search, maxima in searches.items()
        for rule in ("global", "restricted", "spectral")
    }
    fits["stationary"] = maximise(likelihood, "stationary")
    row = {}
    for name, fit in fits.items():
        error = row[f"bias: {name}"] = fit.coefs[0, 0] - coefs[0, 0]
        row[f"size: {name}"] = abs(error) > CRITICAL * np.linalg.norm(fit.influence[:, 0])
    return row


def beside(cell, samples, match_tables):
    """Return our figures and his for one cell."""
    drawn = frames(cell[:3], samples, effect_scale=cell[3], match_tables=match_tables)
    ours = 1000 * pd.DataFrame(outcomes(*pair) for pair in drawn).mean()
    row = {}
    for kind, names, printed in zip(("size", "bias"), (SIZES, BIASES), JUODIS[cell], strict=True):
        for name, his in zip(names, printed, strict=True):
            row[kind, name, "ours"] = ours[f"{kind}: {name}"]
            if kind == "size" and name in ("global", "restricted", "spectral"):
                row[kind, name, "five starts"] = ours[f"size: {name}, five starts"]
            row[kind, name, "his"] = his
    return row


if __name__ == "__main__":
    settings = arguments(__doc__, samples=800, designs="123456", as_written=0)
    cells = [cell for cell in JUODIS if str(cell[0]) in settings.designs]
    rows = [beside(cell, settings.samples, not settings.as_written) for cell in cells]
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(cells, names=["design", "N", "T", "pi"]))
    table.columns = pd.MultiIndex.from_tuples(table.columns)
    for kind in ("size", "bias"):
        print(f"\nThe {kind} per thousand, ours in {settings.samples} samples")
        print(table[kind].round().to_string(float_format="{:.0f}".format))
