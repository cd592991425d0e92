"""The memory that the panel models take, beside what their limit expects them to take.

Each request is large in one direction. Its peak is the most that Python and NumPy held at once,
and must stay below 4/3 of the largest estimate for 3 GB of estimates to mean under 4 GB.
"""

import sys
import tracemalloc

import numpy as np

import corrected_tests as ct
from benchmarks.panel_var.common import arguments
from corrected_tests.data import panel


def rows(units, waves, variables=1, regressors=0):
    random, (unit, time) = np.random.default_rng(0), np.indices((units, waves)).reshape(2, -1)
    y, x = (random.normal(size=(unit.size, count)) for count in (variables, regressors))
    return (y, x if regressors else None), {"entity": unit, "time": time}


def fit(*shape, lags=1, time_effects=False, **options):
    columns, labels = rows(*shape)
    return ct.PanelVAR(*columns, **labels, lags=lags, time_effects=time_effects).fit(**options)


def first(res, **options):
    return res.t_test(np.eye(1, len(res.params)), **options).pvalue


def serial(*shape, **options):
    columns, labels = rows(*shape)
    return ct.panel_serial_tests(*columns, **labels, nsim=19, **options).table


REQUESTS = {
    "many units": lambda: fit(50_000, 5).summary(),
    "many variables": lambda: first(fit(3_000, 5, 10)),
    "many lags": lambda: first(fit(2_000, 30, lags=24)),
    "many regressors": lambda: first(fit(4_000, 5, 1, 30)),
    "many waves": lambda: fit(20, 600, 3).test_stationarity(),
    "by period": lambda: first(fit(3_000, 8, 4, variance="period")),
    "by period, long": lambda: first(fit(40, 300, 8, variance="period")),
    "within": lambda: fit(10_000, 3, 12, method="within"),
    "kiviet": lambda: fit(5_000, 6, 4, 10, method="kiviet"),
    "gmm": lambda: fit(5_000, 10, 2, method="gmm", system=True),
    "gmm, many moments": lambda: fit(900, 20, 2, method="gmm"),
    "gmm, time effects": lambda: fit(
        300, 60, method="gmm", collapse=True, system=True, time_effects=True
    ),
    "bootstrap": lambda: fit(150, 4, 10, method="within", nsim=99).f_test(np.eye(100)).pvalue,
    "bands": lambda: fit(200, 6, 2).fevd(400).conf_int(),
    "forecast": lambda: fit(2_000, 6).get_forecast(200).to_frame(),
    "forecast, time effects": lambda: fit(10, 500, time_effects=True).get_forecast(3_000),
    "simulation": lambda: ct.simulate_panel_var(2, 200_000, 5),
    "serial tests": lambda: serial(30_000, 6),
    "serial tests, regressors": lambda: serial(5_000, 8, 1, 30, time_effects=True),
    "serial tests, many waves": lambda: serial(2_000, 30, methods=["jochmans"]),
    "serial tests, few units": lambda: serial(10, 20_000, methods=["lag"]),
}


if __name__ == "__main__":
    wanted, estimates, check = arguments(__doc__, only="").only, [], panel.check_memory

    def record(what, floats, remedy):
        estimates.append(8 * floats)
        check(what, floats, remedy)

    # The first calls import and compile.
    fit(50, 6, variance="period").summary(), fit(50, 6).summary(), serial(50, 6)
    for module in list(sys.modules.values()):
        if vars(module).get("check_memory") is check:
            module.check_memory = record
    print(f"{'request':26} peak MB  estimate MB  ratio")
    for name, request in REQUESTS.items():
        if name.startswith(wanted):
            estimates.clear()
            tracemalloc.start()
            request()
            peak, expected = tracemalloc.get_traced_memory()[1] / 1e6, max(estimates) / 1e6
            tracemalloc.stop()
            print(f"{name:26} {peak:7.0f} {expected:12.0f} {peak / expected:6.2f}", flush=True)
