"""Fits the model that the data need where the user left that open, and warns where not."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.panel import PanelData
from ...exceptions import DataError, LimitError, OptionError, SpecificationWarning, warn
from ...limits import MAX_LAGS
from ..checks import SHARED_LEVEL, lagged_responses
from . import fitting
from .estimation.blocks import needs_compact
from .estimation.companion import eigenvalues
from .estimation.estimators import WITHOUT_LIKELIHOOD, estimate, for_sample
from .estimation.periods import MANY_UNITS
from .estimation.sample import Sample
from .fitting import Caution
from .inference import assumptions
from .inference.diagnostics import MISFIT_LEVEL, missing_lag
from .inference.order import further_lag
from .records import Fit, Options, PanelVARTest
from .variables import Variables

# A needless switch costs power towards a unit root, so weaker evidence gets only a remark.
_REMARK_LEVEL, _WARNING_LEVEL = 0.2, 0.005
# A lag may matter though the one before does not, as the fourth does in quarterly data.
_LAGS_SEARCHED, _WAVES_PER_LAG = 4, 4
# The test of one more lag would take a larger model seconds, and so waits for the summary.
_MOST_PARAMETERS_CHECKED = 150
_NEAR_UNIT_ROOT = 0.9
_CLEAR_MOVE = 2.6
_STEADY_METHODS = ("tml", "kiviet", "iterated-fdols", "fdls", "hahn-kuersteiner")
_USE_PERIOD = "Use method='tml' with variance='period', or method='gmm'."
_USE_GMM = "Use method='gmm'."


@dataclass(frozen=True)
class Open:
    """What the data may decide."""

    method: bool = False
    variance: bool = False
    time_effects: bool = False
    lags: bool = False


class Chosen(NamedTuple):
    """A fit, with the model and the options that it ended on."""

    variables: Variables
    sample: Sample
    options: Options
    fit: Fit


def _rejects(fit: Fit, kind: str, level: float) -> bool:
    test = fit.tests.get((kind, None))
    return test is not None and test.pvalue < level


class _Choice:
    """The current sample, options and fit, which each step may replace."""

    def __init__(self, panel: PanelData, variables: Variables, sample: Sample, options: Options):
        self.panel, self.variables, self.sample, self.options = panel, variables, sample, options
        self.said: list[Caution] = []
        self.remarks: list[str] = []
        self.lacks_likelihood = False

    def run(self, sample: Sample, options: Options, *kept: str) -> None:
        """Fit anew. The `kept` kinds of test have been acted on, and stay as they were."""
        fit, self.cautions = fitting.run(self.panel, self.variables, sample, options)
        evidence = (
            {key: test for key, test in self.fit.tests.items() if key[0] in kept} if kept else {}
        )
        self.fit: Fit = replace(fit, tests=fit.tests | evidence)
        self.sample, self.options = sample, options

    def start(self, is_open: bool) -> None:
        try:
            self.run(self.sample, self.options)
        except DataError:
            if not (is_open and self.options.method == "tml" and self.sample.is_long):
                raise
            self.run(self.sample, WITHOUT_LIKELIHOOD)
            self.lacks_likelihood = True

    @property
    def _largest_root(self) -> float:
        coefs = self.variables.standardise(self.fit.params)
        return float(abs(eigenvalues(coefs, self.sample.lags)[0]))

    def own_up_to_fallback(self) -> None:
        if not self.lacks_likelihood:
            return
        message = "The units are too few for the likelihood of so large a model."
        if self._largest_root < _NEAR_UNIT_ROOT:
            self.remarks.append(message)
            return
        message += (
            f" With a root of {self._largest_root:.2f} the estimator in its place is biased, and "
            "its tests reject too often. Use fewer variables or lags."
        )
        self.said.append((message, SpecificationWarning))

    def _rests_on_shared_path(self) -> bool:
        """Say whether a path that the units share may have set the coefficients.

        Lags that sum to about one mimic any trend, and so does a regressor with a trend of its
        own. Neither leaves a sign of it in the residuals.
        """
        if self._largest_root > _NEAR_UNIT_ROOT:
            return True
        sample = replace(self.sample, time_effects=True)
        try:
            self.variables.check(sample)
            other = estimate(sample, Options(compact=needs_compact(sample)))
        except DataError, LimitError, np.linalg.LinAlgError:
            return False
        left = assumptions.shared_shocks(other.used, other.coefs, self.variables.endog)
        # The error in the other fit's coefficients alone would leave some of the path.
        coefs = self.variables.standardise(self.fit.params)
        moved = np.abs(coefs - other.coefs).ravel() / np.linalg.norm(other.influence, axis=0)
        return left["cd", None].pvalue < SHARED_LEVEL and bool(moved.max() > _CLEAR_MOVE)

    def _shared(self) -> tuple[str, tuple[str, ...]] | None:
        """Say what the units share, if anything, and which kinds of test show it."""
        if self.sample.time_effects or ("cd", None) not in self.fit.tests:
            return None
        if _rejects(self.fit, "cd", SHARED_LEVEL):
            statistic = self.fit.tests["cd", None].statistic
            return f"The units share shocks (Pesaran's CD = {statistic:.1f})", ("cd",)
        paths = assumptions.shared_paths(self.sample, self.variables.endog)
        if paths.pvalue < SHARED_LEVEL and self._rests_on_shared_path():
            return f"The units share a trend (CD of their paths = {paths.statistic:.1f})", ()
        return None

    def meet_shared_shocks(self, is_open: bool) -> None:
        if (shared := self._shared()) is None:
            return
        found, evidence = shared
        message = f"{found}, so the tests reject too often. Pass time_effects=True to the model"
        try:
            sample = replace(self.sample, time_effects=True)
            self.variables.check(sample)
            if is_open:
                self.run(sample, self.options, *evidence)
                message = (
                    f"{found}, so time effects were added. To choose for yourself, pass "
                    "time_effects=True or False to the model"
                )
        except DataError:
            message += ", and leave out any regressor that all units share" * bool(
                self.variables.exog
            )
        self.said.append((message + ".", SpecificationWarning))

    def meet_changing_variance(self, is_open: bool, remedy: str) -> None:
        options = self.options
        if options.method not in _STEADY_METHODS or options.variance == "period":
            return
        if (
            is_open
            and options.method == "tml"
            and _rejects(self.fit, "variance", assumptions.SWITCH_LEVEL)
        ):
            try:
                self.run(self.sample, replace(options, variance="period"), "cd", "variance")
            except DataError, LimitError:
                remedy = _USE_GMM
            else:
                self.remarks.append(
                    "The shocks' covariance changes over time, so the likelihood lets it. "
                    "variance='constant' would hold it fixed."
                )
                return
        if _rejects(self.fit, "variance", _WARNING_LEVEL):
            message = "The shocks' covariance changes over time, which biases this estimator."
            self.said.append((f"{message} {remedy}", SpecificationWarning))
        elif is_open and not self.sample.is_long and _rejects(self.fit, "variance", _REMARK_LEVEL):
            self.remarks.append(
                "There is a weak sign that the shocks' covariance changes over time. With so few "
                f"waves, even a small change makes the tests reject too often. {remedy}"
            )

    def _test_of_lag(self, lag: int) -> PanelVARTest:
        longer = replace(self.variables, lags=lag)
        return further_lag(self.panel, longer, self.sample, self.options, self.fit)

    def check_lags(self, is_open: bool) -> int | None:
        """Warn if the fit lacks a lag. If the order `is_open`, return one that does better."""
        lags, tests = self.variables.lags, self.fit.tests
        size = self.fit.params.size + len(self.variables.endog) ** 2
        is_slow = size > _MOST_PARAMETERS_CHECKED or self.fit.n_units >= MANY_UNITS
        if is_open or not is_slow:
            tests["lags", None] = self._test_of_lag(lags + 1)
        for kind in ("lags", "ar2"):
            if _rejects(self.fit, kind, MISFIT_LEVEL):
                self.said.append((missing_lag(tests[kind, None], lags), SpecificationWarning))
                return lags + 1 if is_open and lags < MAX_LAGS else None
        searched = range(lags + 2, most_lags(self.sample) + 1) if is_open else ()
        return next((lag for lag in searched if self._test_of_lag(lag).pvalue < MISFIT_LEVEL), None)

    def find_lagged_responses(self) -> None:
        declared = {*self.options.predetermined, *self.options.endogenous}
        for found in lagged_responses(self.panel):
            if found.regressor in declared:
                continue
            name, response = (
                self.variables.exog[found.regressor],
                self.variables.endog[found.response],
            )
            what = f"the response {response!r} at lag {found.lag}"
            if found.farthest > found.lag:
                what = f"made of the response {response!r} at lags {found.lag} and {found.farthest}"
            message = (
                f"Regressor {name!r} is {what}. Regressors must be independent of all the shocks, "
                "so the estimates are biased. Remove it, and pass "
                f"lags={max(found.farthest, self.variables.lags)} to the model."
            )
            self.said.append((message, SpecificationWarning))


def most_lags(sample: Sample) -> int:
    """Return the farthest lag that is worth a look though the nearer ones add nothing."""
    waves = int(sample.length.max()) + sample.lags
    return min(_LAGS_SEARCHED, waves // _WAVES_PER_LAG)


def sample_as_needed(
    panel: PanelData, variables: Variables, sample: Sample, options: Options, is_open: bool
) -> Sample:
    """Return the sample on which to compare lag orders, and warn of what would mislead that."""
    choice = _Choice(panel, variables, sample, options)
    choice.find_lagged_responses()
    choice.start(is_open=False)
    choice.meet_shared_shocks(is_open)
    choice.meet_changing_variance(False, _USE_GMM)
    for message, category in choice.said:
        warn(message, category)
    return choice.sample


def _fit_one_order(
    panel: PanelData, variables: Variables, sample: Sample, options: Options, left_open: Open
) -> _Choice:
    choice = _Choice(panel, variables, sample, options)
    choice.find_lagged_responses()
    choice.start(left_open.method)
    choice.meet_shared_shocks(left_open.time_effects)
    choice.meet_changing_variance(left_open.variance, _USE_PERIOD)
    choice.own_up_to_fallback()
    return choice


def fit_as_needed(
    panel: PanelData, variables: Variables, sample: Sample, options: Options, left_open: Open
) -> Chosen:
    """Return the fit that the data need, and issue its warnings."""
    choice = _fit_one_order(panel, variables, sample, options, left_open)
    while lags := choice.check_lags(left_open.lags):
        try:
            variables = Variables.of(panel, lags)
            sample = variables.sample(panel, sample.time_effects, sample.outside)
            variables.check(sample)
            choice = _fit_one_order(
                panel, variables, sample, for_sample(options, sample), left_open
            )
        except (DataError, LimitError, OptionError) as error:
            choice.remarks.append(f"lags='auto' could not go on to {lags} lags. {error}")
            break
    if left_open.lags:
        choice.remarks.append(
            f"lags='auto' chose {choice.variables.lags}: it adds a lag while one is significant "
            f"at {MISFIT_LEVEL:.0%} and the data allow its test."
        )
    cautions = [*choice.said, *choice.cautions]
    for message, category in cautions:
        warn(message, category)
    fit = replace(
        choice.fit,
        cautions=tuple(message for message, _ in cautions),
        remarks=(*choice.remarks, *choice.fit.remarks),
    )
    return Chosen(choice.variables, choice.sample, choice.options, fit)
