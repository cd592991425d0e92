"""The regression model with ARMA(1,1) errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _compat
from .._options import check_between, reject_keywords
from .._typing import FloatArray, RandomSource, RowValues
from ..base.dropin import read_fit_keywords
from ..exceptions import OptionError
from ..processes.arma11.process import ARMA11, check_order
from ..processes.base import ErrorProcess
from ..processes.layout import Layout
from .base import GLSModel
from .estimation.estimators import Estimator
from .inference.averaging import Family
from .inference.calibration import DEFAULT_MAX_AR
from .results import ARMA11GLSResults, ARMA11GLSResultsWrapper


class ARMA11GLS(GLSModel):
    """Linear regression with ARMA(1,1) errors, and tests that hold their size in short series.

    The model is ``y = X b + u`` with ``u[t] = ar u[t-1] + e[t] + ma e[t-1]``, stationary, and
    regressors that are independent of the errors.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like, optional
        The regressors. As for ``OLS``, no constant is added; without `exog` the model is a mean.
    order : {(1, 1), (1, 0), (0, 1), (0, 0)}
        The AR and MA orders of the errors.
    time : array_like, optional
        When each row was observed. By default the index tells, or else the order of the rows.
        A period without a complete row is a gap.
    groups : array_like, optional
        Labels of independent series that share all parameters.
    missing : {"none", "drop", "raise"}
        ``"drop"`` leaves rows with NaN out, as gaps. The other two raise an error.
    hasconst : bool, optional
        As in statsmodels. By default a constant is detected, even an implicit one.

    References
    ----------
    Tatsi, D. (2025). Small sample size corrections of the t- and F-econometric tests in the
    linear models with ARMA(1,1) disturbances. PhD thesis, University of Ioannina.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests.formula.api as ctf
    >>> data = datasets.longley.load_pandas().data
    >>> res = ctf.arma11gls("TOTEMP ~ GNP + POP", data, time="YEAR").fit()
    >>> test = res.t_test("POP = 0")
    >>> print(f"{test.pvalue_uncorrected:.3f} becomes {test.pvalue:.2f}")
    0.001 becomes 0.01
    """

    def __init__(
        self,
        endog: RowValues,
        exog: RowValues | None = None,
        order: tuple[int, int] = (1, 1),
        time: RowValues | None = None,
        groups: RowValues | None = None,
        missing: str = "none",
        hasconst: bool | None = None,
        **kwargs: object,
    ) -> None:
        reject_keywords("ARMA11GLS", kwargs, ("order", "time", "groups", "missing", "hasconst"))
        self.order = check_order(order)
        series = self._read(endog, exog, time=time, groups=groups, missing=missing)
        #: The parameters by which `whiten` works; set on the model that results carry.
        self.ar = self.ma = 0.0
        layout, process = Layout(series.steps), ARMA11.of(self.order)
        self._start(series, layout, process, f"order={self.order}", hasconst)
        _compat.register_options(self, "order", "time", "groups")

    @property
    def assumed_errors(self) -> tuple[ErrorProcess, Sequence[Family]]:
        return ARMA11.of(self.order), ()

    @property
    def _errors(self) -> tuple[ErrorProcess, FloatArray] | None:
        return (ARMA11(), np.array([self.ar, self.ma])) if self.ar or self.ma else None

    def _set_errors(self, process: ErrorProcess, node: FloatArray) -> None:
        self.ar, self.ma = map(float, node)

    def fit(
        self,
        method: str = "penalized-reml",
        *,
        correction: str = "auto",
        ar: float | None = None,
        ma: float | None = None,
        nsim: int | None = None,
        rng: RandomSource = None,
        monotone: bool = True,
        max_ar: float = DEFAULT_MAX_AR,
        moments: Any = None,
        **kwargs: object,
    ) -> ARMA11GLSResults:
        """Estimate the model. Nothing is simulated until a test needs it.

        Parameters
        ----------
        method : {"penalized-reml", "reml", "ml", "two-step", "ridge"}
            How `ar` and `ma` are estimated. The expansions are accurate with the default.
        correction : str
            The default for ``pvalues``, ``conf_int``, ``summary`` and every test: ``"auto"``,
            ``"none"``, ``"edgeworth"``, ``"cornish-fisher"``, ``"guarded"``,
            ``"integrated"``, ``"bootstrap"``, ``"worst-case"``, ``"satterthwaite"``,
            ``"kenward-roger"``, or the name of one of the twelve tests, such as
            ``"normal-edgeworth"``.
        ar, ma : float, optional
            Fix a parameter at a known value.
        nsim : int, optional
            Draws for the moments and the bootstrap: 1,000, and fewer beyond 250 rows. Up to 60
            rows, 500 draws with control variates give the moments as precisely.
        rng : int or Generator, optional
            The source of those draws. The default seed is fixed.
        monotone : bool
            False gives the Cornish-Fisher polynomial as published, which can turn back.
        max_ar : float
            The largest ``abs(ar)`` for which ``"worst-case"`` guarantees the size.
        moments : MomentTable, optional
            Interpolate the moments from a table for this design, and simulate none.

        Returns
        -------
        ARMA11GLSResults
            The estimates with their corrected inference.
        """
        valid = ("method", "correction", "ar", "ma", "nsim", "rng", "monotone", "max_ar", "moments")
        self._require_rows("A fit")
        correction = read_fit_keywords("fit", kwargs, valid, correction)
        estimator = Estimator.of(method, ARMA11.of(self.order, ar, ma))
        if moments is not None:
            if not hasattr(moments, "_check_serves"):
                raise OptionError(f"moments must be a MomentTable, not {type(moments).__name__}.")
            moments._check_serves(self._design, estimator)
        max_ar = check_between("max_ar", max_ar, 0, 1)
        references = self._estimate(estimator, correction, nsim, rng, max_ar, moments)
        results = ARMA11GLSResults(self._fitted(references.fit), references, correction, monotone)
        return ARMA11GLSResultsWrapper(results)  # type: ignore[return-value]
