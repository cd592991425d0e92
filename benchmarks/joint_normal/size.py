"""Critical values, size and power of the joint tests of a normal mean and covariance.

Usage: python -m benchmarks.joint_normal.size [tables] [size] [power] [sur]   (default: all)
"""

import sys

import numpy as np
import statsmodels.api as sm

import corrected_tests as ct
from benchmarks.common import print_setting

# Critical values of W printed in Dashuk (2021), by n, at the levels below.
LEVELS = np.array([0.2, 0.1, 0.05, 0.01])
TABLE_1_1 = {
    10: [0.6619, 0.7640, 0.8536, 1.0315],
    25: [0.3942, 0.4494, 0.4983, 0.5973],
    50: [0.2739, 0.3106, 0.3426, 0.4077],
    100: [0.1922, 0.2176, 0.2396, 0.2833],
    1000: [0.0603, 0.0681, 0.0748, 0.0880],
    10000: [0.0191, 0.0215, 0.0236, 0.0278],
}
TABLE_1_21 = {
    5: [0.7041, 0.8672, 1.0156, 1.2813],
    10: [0.4487, 0.5508, 0.6406, 0.8125],
    25: [0.2695, 0.3262, 0.3770, 0.4766],
    50: [0.1870, 0.2246, 0.2588, 0.3281],
    100: [0.1313, 0.1572, 0.1804, 0.2266],
    1000: [0.0410, 0.0498, 0.0566, 0.0703],
}
TESTS = {
    "ccr": ct.ccr_test,
    "pairwise": lambda *arguments: ct.ccr_test(*arguments, pairwise=True),
    "lr": ct.normal_lr_test,
    "mood": ct.mood_test,
}
NOBS = 50


def tables():
    for title, table, m, ddof in [("1.1", TABLE_1_1, 2, 1), ("1.21", TABLE_1_21, 1, 0)]:
        for nsim in (19_999, 399_999):
            print(f"\nTable {title}, {nsim:,} draws: ours/printed (standard errors apart)")
            for n, printed in table.items():
                x = np.random.default_rng(0).normal(size=(n, m))
                result = ct.ccr_test(x, np.zeros(m), np.eye(m), ddof=ddof, nsim=nsim)
                rates = (result.null_distribution[:, None] > printed).mean(axis=0)
                gaps = (rates - LEVELS) / np.sqrt(LEVELS * (1 - LEVELS) / nsim)
                cells = zip(map(result.critical_value, LEVELS), printed, gaps, strict=True)
                print(f"n = {n:5}", *("  {:.4f}/{:.4f} ({:+.1f})".format(*cell) for cell in cells))


def rejection_rates(samples, mean, cov):
    """Per cent of a stack of samples that each test, with its defaults, rejects at 5%."""
    whitening, centres = np.linalg.inv(np.linalg.cholesky(cov)), samples.mean(axis=1)
    centred = (samples - centres[:, None]) @ whitening.T
    z = np.sqrt(NOBS) * (centres - mean) @ whitening.T
    roots = np.linalg.cholesky(centred.swapaxes(1, 2) @ centred)
    rates = []
    for function in TESTS.values():
        # The test behind one result takes the whole stack at once, which is far quicker.
        first = function(samples[0], mean, cov)
        pvalues = first._test.pvalue(first._test.statistic(z, roots))
        assert np.isclose(pvalues[0], first.pvalue)
        rates.append(100 * np.mean(pvalues <= 0.05))
    return np.array(rates)


def print_row(label, rates):
    print(f"{label:28}", *(f"{rate:9.1f}" for rate in rates), flush=True)


def size():
    print(f"\nSize, n = {NOBS}, null correlations 0.5^|j - k|:", *TESTS)
    rng = np.random.default_rng(1)
    for label, draw, batches, dimensions in [
        ("normal", rng.standard_normal, 20, (1, 2, 5, 10)),
        ("t(5)", lambda shape: rng.standard_t(5, shape) * np.sqrt(0.6), 1, (2, 5)),
    ]:
        for m in dimensions:
            mean, cov = np.arange(m), 0.5 ** abs(np.arange(m) - np.arange(m)[:, None])
            root = np.linalg.cholesky(cov)
            stacks = (mean + draw((5000, NOBS, m)) @ root.T for _ in range(batches))
            rates = np.mean([rejection_rates(stack, mean, cov) for stack in stacks], axis=0)
            print_row(f"{label}, m = {m}, {5000 * batches:,}", rates)


def power():
    print(f"\nPower against N(0, I), n = {NOBS}, 4,000 samples:", *TESTS)
    rng = np.random.default_rng(2)
    for m in (2, 10):
        first, second = np.eye(m)[:2]
        for label, mean, cov in [
            ("one mean 0.4", 0.4 * first, np.eye(m)),
            ("one variance 1.8", 0, np.diag(1 + 0.8 * first)),
            (
                "one corr. 0.4",
                0,
                np.eye(m) + 0.4 * (np.outer(first, second) + np.outer(second, first)),
            ),
            ("all variances 1.3", 0, 1.3 * np.eye(m)),
            ("all variances 0.75", 0, 0.75 * np.eye(m)),
        ]:
            samples = mean + rng.normal(size=(4000, NOBS, m)) @ np.linalg.cholesky(cov).T
            print_row(f"m = {m}, {label}", rejection_rates(samples, np.zeros(m), np.eye(m)))


def sur(count=20_000):
    methods = ["breusch-pagan", "max-correlation", "ccr"]
    print(f"\nSize across equations with five regressors each, {count:,} samples:", *methods)
    rng = np.random.default_rng(3)
    for n, m in [(300, 5), (25, 5), (25, 10)]:
        designs = [sm.add_constant(rng.normal(size=(n, 4))) for _ in range(m)]
        fits = [sm.OLS(rng.normal(size=n), x).fit() for x in designs]
        limits = [
            ct.residual_correlation_test(fits, method=name).critical_value() for name in methods
        ]
        errors = rng.normal(size=(count, m, n))
        for j, x in enumerate(designs):
            errors[:, j] -= errors[:, j] @ x @ np.linalg.pinv(x)
        errors /= np.linalg.norm(errors, axis=2, keepdims=True)
        correlations, zero = errors @ errors.swapaxes(1, 2), np.zeros(m)
        pairs = np.triu(correlations, 1)
        statistics = np.c_[
            n * (pairs**2).sum(axis=(1, 2)),
            abs(pairs).max(axis=(1, 2)),
            [ct.normal_distance(zero, matrix, zero, np.eye(m)) for matrix in correlations],
        ]
        print_row(f"n = {n}, {m} equations", 100 * (statistics > limits).mean(axis=0))


if __name__ == "__main__":
    print_setting()
    for part in sys.argv[1:] or ["tables", "size", "power", "sur"]:
        {"tables": tables, "size": size, "power": power, "sur": sur}[part]()
