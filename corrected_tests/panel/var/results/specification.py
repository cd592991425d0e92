"""The tests of a fitted panel VAR's assumptions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._options import check_count
from ....limits import MAX_WAVES
from ..estimation.estimators import estimate
from ..estimation.gmm import GMM
from ..estimation.instruments import Design
from ..inference import assumptions, diagnostics
from ..inference.order import FURTHER_LAG, further_lag
from ..records import PanelVARTest
from ..variables import position_of
from .estimates import Estimates

_ONLY_GMM = "it needs method='gmm'."
# Beyond this many variables times lags, the stationary fit is too slow for every summary.
_LARGEST_STATE_IN_SUMMARY = 12


class SpecificationTests(Estimates):
    """The estimates, with the tests of what their estimator assumes."""

    def _equation(self, equation: str | int | None) -> str | None:
        if equation is None:
            return None
        return self.names[position_of(equation, self.names, "equation")]

    @property
    def hansen(self) -> PanelVARTest:
        """Hansen's test of all the moment conditions of GMM together."""
        return self.test_overidentification()

    def test_overidentification(self, equation: str | int | None = None) -> PanelVARTest:
        """Return Hansen's test, from the two-step estimate even if the fit has one step.

        Parameters
        ----------
        equation : str or int, optional
            Test one equation, estimated with its own weights. By default all are tested together.

        Returns
        -------
        PanelVARTest
            NaN, with the reason, if the fit is not GMM or the moments outnumber the units.
        """
        blank = replace(diagnostics.HANSEN, reason=_ONLY_GMM)
        return self._fit.tests.get(("hansen", self._equation(equation)), blank)

    def test_difference_in_hansen(self, equation: str | int | None = None) -> PanelVARTest:
        """Test the moment conditions that system GMM adds, which need a mean-stationary start.

        The statistic is Hansen's for the system less Hansen's without the instruments of the
        equations in levels. Both use one estimate of the moments' covariance, so that it is
        never negative.

        Parameters
        ----------
        equation : str or int, optional
            Test one equation, estimated with its own weights. By default all are tested together.

        Returns
        -------
        PanelVARTest
            NaN, with the reason, if the fit is not system GMM or the moments outnumber the units.

        References
        ----------
        Blundell, R. and Bond, S. (1998). Initial conditions and moment restrictions in dynamic
        panel data models. Journal of Econometrics 87, 115-143.
        """
        key, tests = ("levels", self._equation(equation)), self._fit.tests
        if not self._options.system:
            return replace(diagnostics.LEVELS, reason="it needs method='gmm' with system=True.")
        if key not in tests and self.has_data:
            # Results saved in the first two formats lack it.
            gmm = GMM(Design(self._inference.sample, self._options))
            tests.update(diagnostics.difference_in_hansen(gmm, self.names))
        return tests.get(key, replace(diagnostics.LEVELS, reason="it needs the data."))

    def test_serial_correlation(
        self, order: int = 2, equation: str | int | None = None
    ) -> PanelVARTest:
        """Return the Arellano-Bond test on the differenced residuals of GMM.

        Parameters
        ----------
        order : int
            The lag. White-noise errors give a correlation at order 1 and none above it.
        equation : str or int, optional
            One equation gives a normal statistic. By default several give a chi-squared one.

        Returns
        -------
        PanelVARTest
            NaN, with the reason, if the fit is not GMM or the waves are too few.
        """
        order = check_count("order", order, 1, MAX_WAVES)
        key, tests = (f"ar{order}", self._equation(equation)), self._fit.tests
        if self.method != "gmm":
            return replace(diagnostics.blank_arellano_bond(order), reason=_ONLY_GMM)
        if key not in tests:
            gmm = GMM(Design(self._inference.sample, self._options))
            tests = diagnostics.arellano_bond(gmm, self.names, order)
        return tests[key]

    def _assumption(self, kind: str, equation: str | None, blank: PanelVARTest) -> PanelVARTest:
        tests = self._fit.tests
        if ("cd", None) not in tests and self.has_data and np.isfinite(self._fit.params).all():
            # Results saved in the first format lack these tests.
            used = estimate(self._inference.sample, self._options).used
            tests.update(assumptions.check(used, self._inference.coefs, self.names))
        return tests.get((kind, equation), replace(blank, reason="it needs the fit's residuals."))

    def test_cross_dependence(self, equation: str | int | None = None) -> PanelVARTest:
        """Return Pesaran's CD test that the units share no shocks.

        It is made before any time effects are removed, and so says whether they are needed.

        Parameters
        ----------
        equation : str or int, optional
            By default the most significant equation, its p-value multiplied by their number.

        Returns
        -------
        PanelVARTest
            The p-value is one-sided, and allows for the statistic's skewness in a short panel.

        References
        ----------
        Pesaran, M. H. (2004). General diagnostic tests for cross section dependence in panels.
        CESifo Working Paper 1229.
        """
        return self._assumption("cd", self._equation(equation), assumptions.SHARED)

    def test_constant_variance(self) -> PanelVARTest:
        """Test that the shocks have one covariance in all periods, as ``variance="auto"`` does.

        Returns
        -------
        PanelVARTest
            The statistic is the normal deviate of the strongest of several trends in the shocks'
            products, and the p-value allows for their number.
        """
        return self._assumption("variance", None, assumptions.VARIANCE)

    def test_lag_order(self) -> PanelVARTest:
        """Test that one more lag of every variable adds nothing, as uncorrelated shocks imply.

        The likelihood is fitted with that lag, whatever this fit's estimator, unless a regressor
        responds to the shocks. Then GMM is. ``fit`` warns if this test rejects at 1%.

        Returns
        -------
        PanelVARTest
            The score test, with few units the likelihood-ratio test, or Wald's for GMM.
            NaN, with the reason, if the waves or units are too few.
        """
        tests = self._fit.tests
        if ("lags", None) not in tests and self.has_data:
            self.test_constant_variance()  # Results saved in the first format lack it.
            longer = replace(self._variables, lags=self.k_ar + 1)
            tests["lags", None] = further_lag(
                self._panel, longer, self._sample, self._options, self._fit
            )
        return tests.get(("lags", None), replace(FURTHER_LAG, reason="it needs the data."))

    def test_stationarity(self, *, robust: bool = True) -> PanelVARTest:
        """Test by the likelihood ratio that each unit starts from its stationary distribution.

        The null is what ``select="stationary"`` assumes. This is not a test for a unit root.

        Parameters
        ----------
        robust : bool
            Scale the statistic and its degrees of freedom so that the shocks need not be normal
            or share one variance. False gives the plain ratio.

        Returns
        -------
        PanelVARTest
            NaN, with the reason, if the fit is not by likelihood or the model has regressors.
        """
        if self.method != "tml":
            return replace(diagnostics.STATIONARITY, reason="it needs method='tml'.")
        if self._options.compact and not self._variables.exog:
            reason = "it needs many units for each length of spell."
            return replace(diagnostics.STATIONARITY, reason=reason)
        known = self._stationarity
        if robust not in known:
            known[robust] = diagnostics.stationarity(self._inference.likelihood, robust)
        return known[robust]

    def _listed_tests(self) -> dict[str, PanelVARTest]:
        """Return the tests that a summary shows, by their labels."""
        shared = {
            f"Shared shocks (Pesaran CD), {name}": self.test_cross_dependence(name)
            for name in self.names
        }
        if self.method == "gmm":
            return self._gmm_tests() | shared
        listed = shared | {"Constant shock covariance": self.test_constant_variance()}
        if not (lags := self.test_lag_order()).reason:
            listed["No further lag"] = lags
        is_small = self.neqs * self.k_ar <= _LARGEST_STATE_IN_SUMMARY
        is_plain = self.variance == "constant" and not self._options.compact
        if self.method == "tml" and is_small and is_plain and not self._variables.exog:
            listed["Stationary start (scaled LR)"] = self.test_stationarity()
        return listed

    def _gmm_tests(self) -> dict[str, PanelVARTest]:
        tests = {"Hansen": self.test_overidentification}
        if self._options.system:
            tests["Difference-in-Hansen"] = self.test_difference_in_hansen
        if self._options.weighting == "equation":
            listed = {f"{label}, {n}": test(n) for label, test in tests.items() for n in self.names}
        else:
            listed = {label: test(None) for label, test in tests.items()}
        for order in (1, 2):
            for name in self.names:
                label = f"Arellano-Bond AR({order}), {name}"
                listed[label] = self.test_serial_correlation(order, name)
        return listed

    def _misfit(self) -> str:
        """Say so if a test rejects the model's dynamics or its instruments."""
        if self.method != "gmm":
            return diagnostics.missing_lag(self.test_lag_order(), self.k_ar)
        remedy = "Try more lags, or fewer instruments, or declare a regressor endogenous."
        if self._options.system:
            remedy = "The start may not be mean-stationary: try system=False, or more lags."
        return (
            diagnostics.missing_lag(self._fit.tests.get(("lags", None), FURTHER_LAG), self.k_ar)
            or diagnostics.missing_lag(self.test_serial_correlation(2), self.k_ar)
            or diagnostics.misfit(
                self.test_difference_in_hansen(),
                "the difference-in-Hansen test rejects its equations in levels",
                "The start may not be mean-stationary: pass system=False.",
            )
            or diagnostics.misfit(self.hansen, "Hansen's test rejects its instruments", remedy)
        )
