"""The time of the joint tests, simulation included, and the accuracy of the distance W."""

import itertools
import time
from functools import partial

import numpy as np
from scipy import integrate, stats

import corrected_tests as ct
from benchmarks.common import best_time, print_setting

SEEDS = itertools.count(1)


def uncached(test, n, m, **options):
    x = np.random.default_rng(0).normal(size=(n, m))
    return test(x, np.zeros(m), np.eye(m), rng=next(SEEDS), **options).pvalue


def by_quadrature(mean, variances):
    """The bivariate W by SciPy's double integral, to about five digits."""

    def gap(y, x):
        squares = (x - mean[0]) ** 2 / variances[0] + (y - mean[1]) ** 2 / variances[1]
        first = np.exp(-squares / 2) / np.sqrt(variances[0] * variances[1])
        return abs(first - np.exp(-(x * x + y * y) / 2)) / (2 * np.pi)

    return integrate.dblquad(gap, -9, 9, -9, 9, epsabs=1e-5, epsrel=1e-5)[0]


def largest_error(count=2000):
    """The largest error for spherical covariances, where W has a noncentral chi-square form."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(count):
        m = rng.choice([1, 2, 3, 10, 30, 200])
        ratio = np.exp(rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 1.3))
        shift = rng.normal(size=m) * 10 ** rng.uniform(-3, 0.5) / np.sqrt(m)
        squared, excess = shift @ shift, ratio - 1
        edge = (m * np.log(ratio) + squared / excess) * ratio / excess
        inside = stats.ncx2.cdf([edge, edge / ratio], m, np.array([1, ratio]) * squared / excess**2)
        found = ct.normal_distance(shift, ratio * np.eye(m), np.zeros(m), np.eye(m))
        errors.append(abs(found - 2 * abs(inside[0] - inside[1])))
    return max(errors)


def main():
    print_setting()
    ccr_test, start = ct.ccr_test, time.process_time()
    uncached(ccr_test, 50, 2)
    print(f"First bivariate test, with numba's start-up: {time.process_time() - start:.2f} s")
    for label, test, n, m, options in [
        ("ccr", ct.ccr_test, 50, 2, {}),
        ("ccr", ct.ccr_test, 100_000, 2, {}),
        ("ccr", ct.ccr_test, 50, 10, {}),
        ("ccr", ct.ccr_test, 500, 50, {}),
        ("pairwise ccr", ct.ccr_test, 50, 10, {"pairwise": True}),
        ("lr", ct.normal_lr_test, 50, 2, {}),
        ("lr", ct.normal_lr_test, 50, 10, {}),
        ("lr", ct.normal_lr_test, 500, 50, {}),
    ]:
        seconds = best_time(partial(uncached, test, n, m, **options), 1 if m > 10 else 3)
        print(f"{label:13} n = {n:7,}, m = {m:2}, with new draws: {seconds:.3f} s")

    mean, variances = [0.3, -0.2], [0.5, 1.3]
    distance = partial(ct.normal_distance, mean, np.diag(variances), [0, 0], np.eye(2))
    ours, peer = (
        best_time(distance, number=100),
        best_time(partial(by_quadrature, mean, variances), 1),
    )
    print(f"One W: {1e3 * ours:.2f} ms, {peer / ours:,.0f} times as fast as dblquad")
    print(f"  which differs by {abs(distance() - by_quadrature(mean, variances)):.0e}")
    print(f"Largest error of W: {largest_error():.0e}")


if __name__ == "__main__":
    main()
