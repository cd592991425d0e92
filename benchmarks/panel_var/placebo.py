"""Granger tests of a made-up cause on real panels of 10 to 48 units and 12 to 24 years.

x is the outcome y in other units, or for half the samples any outcome of any panel. Size is how
often x is found to cause y. For power, y is given an effect of x. For "reverse", x is given the
same effect of y, so that a finding is again false. Adjusted power uses the placebo's own 5% point.
The peer is OLS on one lag with unit and period effects, clustered by unit.
"""

import numpy as np
import pandas as pd
from scipy import stats

import corrected_tests as ct
from benchmarks.panel_var.common import arguments
from benchmarks.real_panels import causes

#: In standard errors of a regression whose shocks are the changes of y.
EFFECT = 3.2


def net(values):
    """Remove the unit and period means."""
    values = values - values.mean(axis=0)
    return values - values.mean(axis=1, keepdims=True)


def caused(y, x):
    """Add to y an effect of last period's x, which then dies out as y's own shocks do."""
    now, before = net(y[:, 1:]), net(y[:, :-1])
    own_lag = min(np.vdot(now, before) / np.vdot(before, before), 1)
    pushes = EFFECT * net(np.diff(y)).std() * net(x) / np.linalg.norm(net(x))
    effect = np.zeros_like(y)
    for t in range(1, y.shape[1]):
        effect[:, t] = own_lag * effect[:, t - 1] + pushes[:, t - 1]
    return y + effect


def clustered_ols(y, x):
    now, lagged = net(y[:, 1:]), np.stack([net(y[:, :-1]), net(x[:, :-1])], axis=2)
    inverse = np.linalg.inv(np.einsum("nti,ntj->ij", lagged, lagged))
    coefs = inverse @ np.einsum("nti,nt->i", lagged, now)
    shares = np.einsum("nti,nt->ni", lagged, now - lagged @ coefs) @ inverse[1]
    error = np.sqrt(len(y) / (len(y) - 1) * shares @ shares)
    return 2 * stats.t.sf(abs(coefs[1]) / error, len(y) - 1)


def fit(y, x, **options):
    unit, time = np.indices(y.shape).reshape(2, -1)
    return ct.PanelVAR(np.c_[y.ravel(), x.ravel()], entity=unit, time=time, **options).fit()


def outcomes(name, y, x):
    row = {("source", ""): name.split(":")[0], ("units", ""): len(y)}
    pairs = {"size": (y, x), "power": (caused(y, x), x), "reverse": (y, caused(x, y))}
    for case, pair in pairs.items():
        res = fit(*pair)
        row[case, "default"] = res.test_causality(0).pvalue
        row[case, "clustered OLS"] = clustered_ols(*pair)
        if case == "size":
            row["lacks a lag", ""] = res.test_lag_order().pvalue < 0.01
        if case != "reverse":
            row[case, "lags='auto'"] = fit(*pair, lags="auto").test_causality(0).pvalue
    return row


if __name__ == "__main__":
    settings = arguments(__doc__, samples=600, seed=0)
    table = pd.DataFrame(
        outcomes(*problem)
        for foreign in (False, True)
        for problem in causes(settings.samples // 2, (10, 48), (12, 24), foreign, settings.seed)
    )
    table.columns = pd.MultiIndex.from_tuples(table.columns)
    null, found = table["size"], table["size"] <= 0.05
    rates = {
        "size at 5%": found.mean(),
        "size at 1%": (null <= 0.01).mean(),
        "power": (table["power"] <= 0.05).mean(),
        "adjusted power": (table["power"] <= null.quantile(0.05)).mean(),
        "reverse": (table["reverse"] <= 0.05).mean(),
        "size, under 20 units": found[table["units"] < 20].mean(),
        **{
            f"size, {name} ({len(part)})": part.mean()
            for name, part in found.groupby(table["source"])
        },
    }
    print(f"Percent of {len(table)} samples\n{(100 * pd.DataFrame(rates).T).round(1).to_string()}")
    print(f"The default fit warned of a missing lag in {table['lacks a lag'].mean():.0%}.")
