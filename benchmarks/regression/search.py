"""How often the likelihood search misses a maximum that 56 spread-out starts find."""

import numpy as np

from benchmarks.common import print_setting
from benchmarks.regression.designs import thesis
from corrected_tests.processes.arma11 import ARMA11, scan, search
from corrected_tests.processes.layout import Layout
from corrected_tests.regression.estimation.design import Design
from corrected_tests.regression.estimation.estimators import Estimator

CELLS = [(ar, ma) for ar in (-0.9, -0.5, 0, 0.5, 0.9, 0.99) for ma in (-0.9, -0.5, 0, 0.5, 0.9)]
STARTS = np.tanh(np.meshgrid(np.linspace(-3.5, 3.5, 8), np.linspace(-3, 3, 7))).reshape(2, -1)


def shortfalls(estimator, design, errors):
    residuals, draws = design.residuals(errors), np.arange(errors.shape[1])
    ar, ma = np.tile(STARTS, draws.size)
    owner = draws.repeat(STARTS.shape[1])
    process = estimator.process
    inputs = design.layout, design.basis, residuals, estimator.criterion
    heights = scan.likelihood_of(process, *inputs).heights
    search.climb(heights, owner, ar, ma, process.free)
    best = heights(owner, ar, ma).reshape(draws.size, -1).max(axis=1)
    return best - heights(draws, *estimator.estimate(design, errors).nodes.T.copy())


def main():
    print_setting()
    rng = np.random.default_rng(5)
    for method, per_cell in (("penalized-reml", 200), ("reml", 30), ("ml", 30)):
        gaps = []
        for nobs in (15, 30, 100):
            design = Design.of(thesis(nobs), Layout(np.sign(np.arange(nobs))))
            for cell in CELLS:
                noise = rng.standard_normal((nobs, per_cell))
                errors = ARMA11().colour(design.layout, np.array(cell), noise)
                gaps.extend(shortfalls(Estimator(method), design, errors))
        missed = np.sum(np.array(gaps) > 1e-4)
        print(f"{method}: {missed} of {len(gaps)} missed by over 1e-4; most {max(gaps):.2g}")


if __name__ == "__main__":
    main()
