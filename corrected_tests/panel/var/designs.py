"""The six simulation designs of Juodis (2013)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg

from ..._options import check_between, check_count, check_limit
from ..._typing import ArrayLike, FloatArray, RandomSource
from ...data.panel import check_memory
from ...exceptions import OptionError
from ...limits import MAX_PANEL_VARIABLES, MAX_ROWS, MAX_WAVES
from ...simulation import generator, resolve_seed

_SYMMETRIC = ([[0.6, 0.2], [0.2, 0.6]], [[0.07, -0.02], [-0.02, 0.07]])
_ASYMMETRIC = ([[0.4, 0.15], [-0.1, 0.6]], [[0.07, 0.05], [0.05, 0.07]])
_PRINTED_START = [[0.079, 0.052], [0.052, 0.100]]
_START_LOADING = {3: 0.5, 4: 1.5}
# Keeps simulated data apart from the bootstrap's streams of the same seed.
_STREAM = 2013


def simulate_panel_var(
    design: int = 2,
    n_units: int = 100,
    periods: int = 3,
    *,
    effect_scale: float = 1.0,
    coefs: ArrayLike | None = None,
    sigma_u: ArrayLike | None = None,
    match_tables: bool = False,
    rng: RandomSource = None,
) -> pd.DataFrame:
    """Simulate a panel VAR(1) from one of the designs of Juodis (2013).

    Parameters
    ----------
    design : {1, 2, 3, 4, 5, 6}
        1 and 2 are stationary, with symmetric and asymmetric coefficients. The others vary
        design 2. In 3 and 4 a unit starts from 0.5 and 1.5 times its long-run mean. In 5 the
        variance differs between units, and in 6 it rises over time.
    n_units : int
        The number of units, N.
    periods : int
        T. Each unit has the waves 0 to T.
    effect_scale : float
        The size of the unit effects relative to the process; the paper's pi.
    coefs, sigma_u : array_like, optional
        A stable coefficient matrix and a shock covariance in place of the design's.
    match_tables : bool
        Follow what the paper's tables imply where that differs from its text: the covariance
        of the first wave in designs 2 to 6, and the variances in designs 5 and 6.
    rng : int or Generator, optional
        The seed. The default is fixed.

    Returns
    -------
    DataFrame
        The columns ``unit``, ``time``, ``y1``, ``y2``, ... The true ``coefs`` and ``sigma_u``
        are in its ``attrs``.

    References
    ----------
    Juodis, A. (2013). First difference transformation in panel VAR models: robustness,
    estimation and inference. UvA-Econometrics Discussion Paper 2013/06.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> data = ct.simulate_panel_var(design=2, n_units=100, periods=3, rng=1)
    >>> data.shape, data.attrs["coefs"]
    ((400, 4), [[0.4, 0.15], [-0.1, 0.6]])
    """
    if isinstance(design, bool) or design not in range(1, 7):
        raise OptionError(f"design={design!r} is not valid. Use a number from 1 to 6.")
    n_units = check_count("n_units", n_units, 1, MAX_ROWS)
    periods = check_count("periods", periods, 1, MAX_WAVES - 1)
    check_limit("The number of rows", n_units * (periods + 1), MAX_ROWS)
    effect_scale = check_between("effect_scale", effect_scale, 0, 1e100, closed=True)
    if match_tables and (coefs is not None or sigma_u is not None):
        raise OptionError("match_tables is for the paper's matrices. Leave out coefs and sigma_u.")
    phi, sigma = _matrices(design, coefs, sigma_u)
    floats = n_units * (periods + 1) * (6 + 3 * len(phi))
    check_memory("The simulation", floats, "Use fewer units or periods.")
    random = generator(resolve_seed(rng), _STREAM)
    y = _draw(design, phi, sigma, n_units, periods, effect_scale, bool(match_tables), random)
    frame = pd.DataFrame(
        {
            "unit": np.repeat(np.arange(n_units), periods + 1),
            "time": np.tile(np.arange(periods + 1), n_units),
            **{f"y{j + 1}": y[:, :, j].T.ravel() for j in range(len(phi))},
        }
    )
    frame.attrs.update(coefs=phi.tolist(), sigma_u=sigma.tolist())
    return frame


def _matrices(
    design: int, coefs: ArrayLike | None, sigma_u: ArrayLike | None
) -> tuple[FloatArray, FloatArray]:
    own_coefs, own_sigma = _SYMMETRIC if design == 1 else _ASYMMETRIC
    phi = np.array(own_coefs if coefs is None else coefs, dtype=float, ndmin=2)
    check_limit("The number of variables", len(phi), MAX_PANEL_VARIABLES)
    if sigma_u is None:
        sigma_u = own_sigma if len(phi) == 2 else 0.07 * np.eye(len(phi))
    sigma = np.array(sigma_u, dtype=float, ndmin=2)
    if not phi.shape == sigma.shape == (len(phi), len(phi)) or not np.isfinite(phi + sigma).all():
        raise OptionError(
            f"coefs has shape {phi.shape} and sigma_u {sigma.shape}. "
            "Give two finite square matrices of one size."
        )
    if np.abs(np.linalg.eigvals(phi)).max() >= 1:
        raise OptionError("coefs has an eigenvalue of modulus 1 or more. Give a stable matrix.")
    if not np.allclose(sigma, sigma.T, atol=0) or np.linalg.eigvalsh(sigma)[0] <= 0:
        raise OptionError("sigma_u is not a covariance. Give a positive definite symmetric matrix.")
    return phi, sigma


def _draw(
    design: int,
    phi: FloatArray,
    sigma: FloatArray,
    n_units: int,
    periods: int,
    effect_scale: float,
    match_tables: bool,
    random: np.random.Generator,
) -> FloatArray:
    """Return waves by units by variables."""
    m, loading = len(phi), _START_LOADING.get(design, 1.0)
    stationary = linalg.solve_discrete_lyapunov(phi, sigma)
    start = np.array(_PRINTED_START) if match_tables and design > 1 else stationary
    effects = stationary
    if loading != 1:
        powers = (np.linalg.matrix_power(phi, t) for t in range(1, periods + 1))
        paths = [np.eye(m) + (loading - 1) * power for power in powers]
        spread = np.mean([np.kron(path, path) for path in paths], axis=0)
        effects = np.linalg.solve(spread, stationary.ravel()).reshape(m, m)
        if np.linalg.eigvalsh(effects)[0] <= 0:
            raise OptionError(f"Design {design} has no unit effects for these coefs. Use design 2.")
    df = 2 if match_tables else 1
    mixing = effect_scale * (random.chisquare(df, (n_units, 1)) - 1) / np.sqrt(2)
    means = mixing * (random.standard_normal((n_units, m)) @ np.linalg.cholesky(effects).T)
    scale = np.sqrt(random.chisquare(df, (n_units, 1)) / df) if design == 5 else 1.0
    profile = np.ones(periods + 1)
    if design == 6:
        profile = (0.65 if match_tables else 0.95 - 0.05 * periods) + 0.1 * np.arange(periods + 1)
        if profile[1] <= 0:
            raise OptionError(
                f"Design 6 has a negative variance at periods={periods}. Use 20 or less."
            )
    y = scale * random.standard_normal((periods + 1, n_units, m))
    y[0] = y[0] @ np.linalg.cholesky(start).T + (loading - 1) * means
    root = np.linalg.cholesky(sigma)
    for t in range(1, periods + 1):
        y[t] = y[t - 1] @ phi.T + np.sqrt(profile[t]) * y[t] @ root.T
    y += means
    return y
