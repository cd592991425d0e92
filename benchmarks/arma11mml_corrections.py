"""Size of each ``correction=`` for the ar and ma of ARMA11MML, at 50 observations."""

import warnings

import numpy as np
from arma11mml_rmse import DESIGNS
from common import print_setting
from ma_invertibility_corrections import rejection_rates, report

import corrected_tests as ct

SAMPLES, DRAWS = 600, 99
CELLS = [("gamma", "ml"), ("lognormal", "ml"), ("rayleigh", "ml"), ("gamma", "reduced")]


def main():
    print_setting()
    rng, tables = np.random.default_rng(5), {}
    for family, method in CELLS:
        process = DESIGNS[family]
        series = process.draw(rng, SAMPLES, 50)
        fits = (ct.ARMA11MML(z, family).fit(method, nsim=DRAWS, rng=rng) for z in series)
        tables[f"{family}, {method}"] = rejection_rates(fits, {"ar": process.ar, "ma": process.ma})
    report(tables, SAMPLES, DRAWS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
