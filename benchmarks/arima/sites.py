"""Size and power with several sites or subjects, and how often the cautions about them fire."""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests.formula.api as ctf
from benchmarks.common import print_setting

SITES, MONTHS = 6, 24
BREAK = "y ~ t + post + treated + treated:post"
SAFE = {"group_effects": "fixed", "variance_by": "site", "shared_shocks": True}
AR1 = {"order": (1, 0, 0)}
#: The treated site's s.d., the shared part of the variance, and the s.d. of the sites' levels.
TRUTHS = {
    "alike": (1, 0, 0),
    "unequal": (3, 0, 0),
    "shared": (1, 0.5, 0),
    "all": (3, 0.5, 2),
    "levels": (1, 0, 2),
}
CASES = [
    ("alike", "treated:post", AR1),
    ("alike", "treated:post", {}),
    ("alike", "treated:post", SAFE),
    ("unequal", "treated:post", AR1),
    ("unequal", "treated:post", {**AR1, "variance_by": "site"}),
    ("unequal", "treated:post", {"variance_by": "site"}),
    ("shared", "post", AR1),
    ("shared", "post", {**AR1, "shared_shocks": True}),
    ("shared", "post", {"shared_shocks": True}),
    ("all", "treated:post", SAFE),
    ("all", "post", SAFE),
    ("levels", "treated", AR1),
    ("levels", "treated", {**AR1, "group_effects": "random"}),
    ("levels", "treated", {"group_effects": "random"}),
]


def sample(truth, rng):
    treated_sd, share, level_sd = TRUTHS[truth]
    shocks = np.sqrt(1 - share) * rng.standard_normal((SITES, 50 + MONTHS))
    shocks += np.sqrt(share) * rng.standard_normal(50 + MONTHS)
    errors = signal.lfilter([1], [1, -0.5], shocks)[:, 50:]
    errors[0] *= treated_sd
    errors += level_sd * rng.standard_normal((SITES, 1))
    site, t = np.divmod(np.arange(SITES * MONTHS), MONTHS)
    columns = {"site": site, "t": t, "post": 1.0 * (t >= MONTHS // 2), "treated": 1.0 * (site == 0)}
    return pd.DataFrame({"y": errors.ravel(), **columns})


def measure(truth, term, options, nrep):
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(list(TRUTHS).index(truth)), []
    for _ in range(nrep):
        res = ctf.arimagls(BREAK, sample(truth, rng), time="t", groups="site", **options).fit()
        low, high = res.t_test(term).conf_int()[0]
        rows.append([100 * (not low <= 0 <= high), high - low, 100 * bool(res._group_cautions)])
    size, _, cautioned = np.mean(rows, axis=0)
    return truth, term, options, size, np.median(np.array(rows)[:, 1]), cautioned


def main(nrep=500, *chosen):
    print_setting()
    rows = joblib.Parallel(n_jobs=-1)(
        joblib.delayed(measure)(*case, nrep)
        for number, case in enumerate(CASES)
        if number in chosen or not chosen
    )
    table = pd.DataFrame(rows, columns=["truth", "term", "options", "size", "width", "cautioned"])
    print(f"{nrep} samples a row\n{table.round(2).to_string(index=False)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
