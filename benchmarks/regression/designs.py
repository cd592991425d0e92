"""The seven designs on which the regression's tests are measured."""

import numpy as np

#: Crossed for ar and ma, these are the 16 cells of Tatsi (2025, chapter 5).
VALUES = (-0.9, -0.5, 0.5, 0.9)


def thesis(nobs):
    """A constant and three regressors with correlation 0.25."""
    z = np.random.default_rng(1).standard_normal((max(nobs, 50), 4))[:nobs]
    return np.column_stack([np.ones(nobs), np.sqrt(0.75) * z[:, 1:] + 0.5 * z[:, :1]])


def trend(nobs):
    return np.column_stack([np.ones(nobs), np.arange(nobs)])


def level_break(nobs, at=None):
    """A constant, a trend, and a change in both, by default halfway."""
    since = np.arange(nobs) - (nobs // 2 if at is None else at)
    return np.column_stack([trend(nobs), since >= 0, np.maximum(since, 0)])


def rows(exog, *columns):
    return np.eye(exog.shape[1])[list(columns)]


DESIGNS = {
    name: (exog, rows(exog, *columns))
    for name, exog, columns in [
        ("slope, T=15", thesis(15), [1]),
        ("slope, T=30", thesis(30), [1]),
        ("three slopes, T=15", thesis(15), [1, 2, 3]),
        ("three slopes, T=30", thesis(30), [1, 2, 3]),
        ("intercept, T=30", thesis(30), [0]),
        ("trend, T=30", trend(30), [1]),
        ("level break, T=24", level_break(24), [2]),
    ]
}


def effect_for(matrix):
    """The distance, in true standard errors, at which power is measured."""
    return 3 if len(matrix) == 1 else 4


def size_entry(rates):
    """Mean distance from 5%, and the largest size, in points."""
    rates = 100 * np.asarray(rates)
    return f"{np.nanmean(np.abs(rates - 5)):.1f} / {np.nanmax(rates):.1f}"
