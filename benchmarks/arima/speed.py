"""Speed of ARIMAGLS and of the guarded test, each as a ratio to a peer in the same run."""

import importlib.util
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import signal

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from benchmarks.common import best_time, print_setting


def compare(work, ours, peer_name, peer, repeats=5):
    own, other = best_time(ours, repeats), best_time(peer, max(repeats // 2, 1))
    print(f"{work:52} {own:7.3f} s, {peer_name:10} {other:7.3f} s: {other / own:6.1f} times")


def months(count):
    """Monthly CO2 at Mauna Loa, with a made-up change of level and slope."""
    values = sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean()["1970":][:count]
    since = np.arange(count) - count // 2
    return values.to_frame("y").assign(
        t=np.arange(count), step=1.0 * (since >= 0), ramp=since.clip(0)
    )


def against_peers():
    data, formula = months(60), "y ~ t + step + ramp"
    exog = data.drop(columns="y")

    def ours():
        return str(ctf.arimagls(formula, data).fit().summary())

    def arima():
        return str(sm.tsa.ARIMA(data["y"], exog, order=(1, 0, 1)).fit().summary())

    compare("order='auto' with summary, 60 months", ours, "ARIMA", arima, 15)
    if importlib.util.find_spec("statsforecast"):
        from statsforecast.models import AutoARIMA

        arrays = data["y"].to_numpy(), exog.to_numpy(float)
        compare("The same", ours, "AutoARIMA", lambda: AutoARIMA(season_length=12).fit(*arrays))
    long = months(144)
    for order, seasonal in (((0, 1, 1), (0, 1, 1, 12)), ((1, 0, 1), (1, 0, 0, 12))):
        orders = {"order": order, "seasonal_order": seasonal}
        columns = sm.add_constant(long[["t", "step"]]).iloc[:, 2 * order[1] :]
        for name, show in (("fit", id), ("with summary", lambda fit: str(fit.summary()))):
            compare(
                f"{order}{seasonal}, 144 months, {name}",
                lambda o=orders, x=columns, show=show: show(ct.ARIMAGLS(long["y"], x, **o).fit()),
                "SARIMAX",
                lambda o=orders, x=columns, show=show: show(
                    sm.tsa.SARIMAX(long["y"], x, **o).fit(disp=0)
                ),
            )


def visits(subjects):
    rng = np.random.default_rng(0)
    errors = signal.lfilter([1], [1, -0.5], rng.standard_normal((subjects, 8)))
    return pd.DataFrame({
        "y": (errors + rng.standard_normal((subjects, 1))).ravel(),
        "id": np.arange(subjects).repeat(8),
        "visit": np.tile(np.arange(8), subjects),
        "arm": (np.arange(subjects) % 2).repeat(8),
    })  # fmt: skip


def random_intercept(data):
    options = {"order": (1, 0, 0), "time": "visit", "groups": "id", "group_effects": "random"}
    return str(ctf.arimagls("y ~ visit + arm", data, **options).fit().summary())


def long_series(nobs, **options):
    rng = np.random.default_rng(0)
    y = signal.lfilter([1, 0.3], [1, -0.6], rng.standard_normal(nobs))
    exog = np.column_stack([np.ones(nobs), rng.standard_normal(nobs)])
    return str(ct.ARIMAGLS(y, exog, **options).fit().summary())


def growth(work, function, sizes):
    costs = []
    for size in sizes:
        seconds = best_time(lambda size=size: function(size), 1)
        tracemalloc.start()
        function(size)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    listed = (
        f"{n:,}: {time:.2f} s, {memory:.0f} MB"
        for n, (time, memory) in zip(sizes, costs, strict=True)
    )
    print(f"{work:30} {'; '.join(listed)}")


def main():
    warnings.simplefilter("ignore")
    print_setting()
    against_peers()
    data = visits(1000)
    compare(
        "1,000 subjects by 8, random intercept and AR(1)",
        lambda: random_intercept(data),
        "MixedLM",
        lambda: str(smf.mixedlm("y ~ visit + arm", data, groups="id").fit().summary()),
        3,
    )
    growth("Subjects", lambda count: random_intercept(visits(count)), (1000, 10_000))
    rows = (500, 5000, 50_000)
    growth("Rows, order='auto'", long_series, rows)
    seasonal = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}
    growth("Rows, (0, 1, 1)(0, 1, 1, 12)", lambda nobs: long_series(nobs, **seasonal), rows)


if __name__ == "__main__":
    main()
