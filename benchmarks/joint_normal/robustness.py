"""Size on data that are not normal: Tables 1.8, 3.4 and 3.5 of Dashuk (2021), with 250 rows.

The null has the t and Poisson data's true mean and covariance. The thesis does not say how large
its outliers are, so two kinds are added to a share of the values of N(0, I).
"""

import argparse

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting

NOBS = 250
LEVELS = [0.2, 0.1, 0.05, 0.025, 0.01]
#: Per cent at each level: CCR from Table 1.8, which the others repeat, and Mood from 3.4 and 3.5.
PUBLISHED = {
    "t(3)": ([88.91, 83.29, 77.86, 72.6, 66.07], [89.2, 83.4, 77.6, 71.3, 64.9]),
    "t(10)": ([31.19, 18.71, 10.64, 6.11, 3.12], [np.nan] * 5),
    "t(50)": ([22.12, 11.51, 5.68, 2.98, 1.2], [22.2, 11.9, 6.1, 3.1, 1.4]),
    "t(100)": ([21.16, 10.89, 5.09, 2.44, 1.09], [20.9, 10.6, 5.4, 2.7, 1.2]),
    "Poisson(3)": ([23.46, 12.69, 7.33, 4.09, 1.82], [23.2, 12.5, 6.8, 3.3, 1.6]),
    "Poisson(10)": ([21.73, 11.01, 5.52, 2.78, 0.98], [21.4, 11.0, 5.7, 2.8, 1.1]),
    "5% outliers": ([20.09, 9.53, 4.61, 2.05, 1.28], [19.3, 9.8, 5.3, 2.6, 0.9]),
    "10% outliers": ([25.85, 14.27, 7.64, 4.1, 1.74], [25.3, 13.8, 7.6, 4.1, 1.9]),
    "20% outliers": ([73.1, 59.19, 45.72, 34.44, 23.15], [66.2, 50.6, 37.5, 27.5, 18.0]),
}


def designs(rng, shape):
    """Yield each published column, our reading of it, and standardised samples."""
    for df in (3, 10, 50, 100):
        scale = np.sqrt((df - 2) / df)
        yield f"t({df})", "independent", scale * rng.standard_t(df, shape)
        mixing = np.sqrt(rng.chisquare(df, (*shape[:2], 1)) / df)
        yield f"t({df})", "bivariate", scale * rng.normal(size=shape) / mixing
    for mean in (3, 10):
        yield f"Poisson({mean})", "independent", (rng.poisson(mean, shape) - mean) / np.sqrt(mean)
    for share in (5, 10, 20):
        for name, draw in (("plus N(0, 1)", rng.standard_normal), ("plus U(0, 1)", rng.random)):
            added = draw(shape) * (rng.random(shape) < share / 100)
            yield f"{share}% outliers", name, rng.normal(size=shape) + added


def rejection_rates(samples):
    """Per cent rejected by each test at each level."""
    centres, null = samples.mean(axis=1), (np.zeros(2), np.eye(2))
    centred = samples - centres[:, None]
    pivots = np.sqrt(NOBS) * centres, np.linalg.cholesky(centred.swapaxes(1, 2) @ centred)
    results = {
        "CCR": ct.ccr_test(samples[0], *null),
        "Dashuk's Mood": ct.mood_test(samples[0], *null, form="dashuk"),
        "exact Mood": ct.mood_test(samples[0], *null),
        "LR": ct.normal_lr_test(samples[0], *null),
    }
    rates = {}
    for name, first in results.items():
        # The test behind one result takes the whole stack at once, which is far quicker.
        pvalues = first._test.pvalue(first._test.statistic(*pivots))
        assert np.isclose(pvalues[0], first.pvalue)
        rates[name] = 100 * np.mean(pvalues[:, None] <= LEVELS, axis=0)
    return pd.DataFrame(rates, LEVELS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000)
    samples = parser.parse_args().samples
    print_setting()
    tables = {}
    for column, reading, data in designs(np.random.default_rng(4), (samples, NOBS, 2)):
        table = tables[column, reading] = rejection_rates(data)
        table.insert(0, "printed CCR", PUBLISHED[column][0])
        table.insert(2, "printed Mood", PUBLISHED[column][1])
    print(f"Per cent of {samples:,} samples rejected")
    print(pd.concat(tables).round(1).to_string(na_rep=""))


if __name__ == "__main__":
    main()
