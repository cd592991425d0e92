"""Small frames of counts."""

import numpy as np
import pandas as pd
from scipy import special


def counts(nobs=40, mean=8.0, sites=1, step=0.1, seed=0):
    """Counts `y` with their exposure `pop`, and successes `s` of `n` trials. A law halves both."""
    rng = np.random.default_rng(seed)
    site, t = np.divmod(np.arange(nobs * sites), nobs)
    data = pd.DataFrame({"site": site, "t": t, "x": rng.normal(size=t.size)})
    data["law"] = ((t >= nobs // 2) & (site % 2 == 0)).astype(int)
    data["pop"] = rng.uniform(0.7, 1.3, t.size) * 1000 * (1 + site)
    walk = rng.normal(0, step, (sites, nobs)).cumsum(axis=1).ravel()
    eta = np.log(0.5) * data["law"] + 0.2 * data["x"] + walk + 0.3 * np.sin(site)
    data["y"] = rng.poisson(mean / 1000 * data["pop"] * np.exp(eta))
    data["n"] = rng.integers(round(3 * mean), round(5 * mean), t.size)
    data["s"] = rng.binomial(data["n"], special.expit(eta - 1))
    return data.assign(f=data["n"] - data["s"])
