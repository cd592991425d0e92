"""Tables 1 to 3 of Larsson (2013): local power with its envelope, and 5% critical values."""

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting

DISTANCES = [0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20]
PRINTED_POWER = {
    50: {
        "score": "5.3 6.2 7.8 10.1 16.2 24.0 32.0 39.5 46.4 52.3 61.8 69.3 77.2 85.6",
        "approx-lr": "5.3 6.1 7.6 9.7 16.0 24.2 32.7 41.2 49.1 56.0 67.0 75.2 83.7 91.5",
        "glr": "5.3 6.1 7.5 9.6 15.9 24.0 32.9 41.8 50.1 57.4 69.4 78.3 87.3 94.9",
        "envelope": "5.5 6.2 7.8 10.0 16.4 24.6 33.3 42.1 50.3 57.6 70.0 79.3 88.8 96.4",
    },
    200: {
        "score": "5.4 6.3 7.8 10.1 16.2 23.8 31.5 38.9 45.5 51.4 61.1 68.9 77.5 86.3",
        "approx-lr": "5.3 6.2 7.6 9.8 15.8 23.8 32.2 40.3 47.8 54.5 65.5 74.1 82.8 91.0",
        "glr": "5.3 6.1 7.6 9.6 15.7 23.6 32.1 40.6 48.6 55.7 67.5 76.4 85.4 93.6",
        "envelope": "5.4 6.3 7.9 10.1 16.3 24.2 32.5 40.8 48.7 55.9 68.1 77.3 86.7 94.8",
    },
}
PRINTED_POINTS = {
    50: {"score": 0.472, "approx-lr": 1.425, "glr": 2.025},
    200: {"score": 0.463, "approx-lr": 1.441, "glr": 1.968},
}


def main():
    print_setting()
    for nobs, columns in PRINTED_POWER.items():
        # Without AR lags, power and critical values depend on the length alone.
        res = ct.MAInvertibility(np.random.default_rng(0).normal(size=nobs)).fit()
        printed = pd.DataFrame({name: row.split() for name, row in columns.items()}, DISTANCES)
        curves = res.power_curves(np.divide(DISTANCES, nobs) - 1, nsim=100_000)
        ours = 100 * curves.set_axis(DISTANCES)[printed.columns]
        print(f"\nPower in % at ma = -1 + distance / {nobs}, 100,000 draws")
        print(pd.concat({"ours": ours.round(1), "printed": printed}, axis=1).to_string())
        print(f"Largest difference: {(ours - printed.astype(float)).abs().max().max():.2f} points")
        for method, point in PRINTED_POINTS[nobs].items():
            critical = res.test_invertibility(method, nsim=400_000).critical_value()
            print(f"5% point of {method}: {critical:.3f}, printed {point}")


if __name__ == "__main__":
    main()
