"""Made-up laws on real panels, and simulated panels with unequal variances or trends.

python -m benchmarks.arima.panels [SAMPLES] [real] [variances] [trends]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import signal

import corrected_tests.formula.api as ctf
from benchmarks import real_panels
from benchmarks.common import print_setting

PANEL = {"time": "t", "groups": "unit"}
POOLED = {"group_effects": "fixed", "variance_by": "unit", **PANEL}


def long(y, **columns):
    unit, t = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"y": y.ravel(), "unit": unit, "t": t, **columns})


def clustered(formula, data, term):
    fit = smf.ols(formula, data).fit(cov_type="cluster", cov_kwds={"groups": data["unit"]})
    return fit.pvalues[term], np.ptp(fit.conf_int().loc[term])


def ours(formula, data, term, **options):
    test = ctf.arimagls(formula, data, **options).fit().t_test(term)
    return float(test.pvalue), np.ptp(test.conf_int())


def report(title, rows):
    """Each row has a p-value and a width for each method. Widths are relative to the first's."""
    widths = pd.DataFrame([{name: each[1] for name, each in row.items()} for row in rows])
    pvalues = pd.DataFrame([{name: each[0] for name, each in row.items()} for row in rows])
    table = {
        "size at 5%": 100 * (pvalues <= 0.05).mean(),
        "at 1%": 100 * (pvalues <= 0.01).mean(),
        "median width": widths.div(widths.iloc[:, 0], axis=0).median(),
    }
    print(f"\n{title}, {len(rows)} samples\n{pd.DataFrame(table).round(2)}", flush=True)


def real(samples):
    for units, treated, noisiest in ((20, 1, True), (20, 1, False), (20, 3, False), (6, 1, False)):
        rows = []
        for _, y, at in real_panels.laws(samples, units, treated, noisiest=noisiest):
            data = long(y).eval(f"law = 1 * (unit < {treated}) * (t >= {at})")
            rows.append({
                "clustered OLS": clustered("y ~ law + C(unit) + C(t)", data, "law"),
                "time_effects": ours("y ~ law", data, "law", time_effects=True, **POOLED),
            })  # fmt: skip
        report(
            f"{treated} of {units} real units treated{', the noisiest' if noisiest else ''}", rows
        )


def errors(rng, units, periods, ar):
    return signal.lfilter([1], [1, -ar], rng.standard_normal((units, periods + 30)))[:, 30:]


def variances(samples):
    for units, periods, spread in ((142, 8, 0.7), (142, 8, 0.0), (10, 8, 0.7)):
        rng, rows = np.random.default_rng([units, periods]), []
        for _ in range(samples):
            y = errors(rng, units, periods, 0.5) * np.exp(rng.normal(0, spread, (units, 1)))
            data = long(y, x=rng.standard_normal(y.size))
            rows.append({
                "clustered OLS": clustered("y ~ x", data, "x"),
                "AR(1), pooled": ours("y ~ x", data, "x", order=(1, 0, 0), **POOLED),
            })  # fmt: skip
        report(f"{units} units by {periods}, log s.d. spread {spread}", rows)


def trends(samples):
    options = {"group_effects": "random", **PANEL}
    for sd in (0.25, 0.0):
        rng, rows, cautions = np.random.default_rng(12), [], 0
        for _ in range(samples):
            y = errors(rng, 12, 24, 0.0) + rng.standard_normal((12, 1))
            data = long(y + rng.normal(0, sd, (12, 1)) * np.arange(24)).eval("arm = unit % 2")
            without = ctf.arimagls("y ~ arm * t", data, **options).fit()
            test = without.t_test("arm:t")
            cautions += any("trends differ" in note for note in without._group_cautions)
            rows.append({
                "clustered OLS": clustered("y ~ arm * t", data, "arm:t"),
                "random level": (float(test.pvalue), np.ptp(test.conf_int())),
                "random slopes": ours("y ~ arm * t", data, "arm:t", random_slopes="t", **options),
            })  # fmt: skip
        report(f"12 units by 24, slopes' s.d. {sd}; cautioned in {cautions / samples:.0%}", rows)


def main(samples="400", *parts):
    warnings.simplefilter("ignore")
    print_setting()
    for part in (real, variances, trends):
        if part.__name__ in parts or not parts:
            part(int(samples))


if __name__ == "__main__":
    main(*sys.argv[1:])
