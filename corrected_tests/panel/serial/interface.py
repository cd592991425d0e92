"""The entry points: one test for serial correlation in a panel, or all of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, get_args

from ..._options import check_count, choose
from ..._typing import RandomSource, RowValues
from ...data.formula.build import caller_namespace
from ...exceptions import (
    CorrectionWarning,
    DataError,
    LimitError,
    NotAvailableError,
    OptionError,
    SpecificationWarning,
    warn,
)
from ...limits import MAX_LAGS
from ...simulation import check_nsim, resolve_seed
from . import validity
from .catalogue import ADAPTIVE, METHODS, method_name
from .inputs import Regression, read_regression
from .outcome import Settings
from .regression import PanelRegression
from .results import PanelFacts, PanelSerialResults, PanelSerialTable

Null = Literal["fe", "fd"]


def panel_serial_test(
    model: Regression,
    data: RowValues | None = None,
    *,
    entity: RowValues | None = None,
    time: RowValues | None = None,
    method: str = "lag",
    lags: int | None = None,
    time_effects: bool | str = "auto",
    h0: Null = "fe",
    nsim: int | None = None,
    rng: RandomSource = None,
    missing: str | None = None,
    eval_env: object = None,
) -> PanelSerialResults:
    """Test for serial correlation in the errors of a panel regression with unit effects.

    Parameters
    ----------
    model : str, array_like or linearmodels result
        A formula such as ``"y ~ x"``; or the response, one value per row; or a fitted
        ``PanelOLS`` with entity effects, which needs no `data`, `entity` or `time`.
    data : DataFrame or array_like, optional
        For a formula, a long frame with one row per unit and period, in any order. For a
        response, the regressors.
    entity, time : str or array_like, optional
        Each row's unit and time, or the name of a column or index level. By default they are
        the two levels of the index. Lags follow the calendar, so a missing period is a gap.
    method : str
        Robust to any heteroskedasticity: "lag", "max-pair", "jochmans" and "hr". Not robust:
        "wooldridge-drukker", "wooldridge-fd", "wooldridge-within", "box-pierce", "ljung-box",
        "lm", "lm-star", "born-breitung", "lm-fe", "ccr" and "mood". The last eight need a
        balanced panel.
    lags : int, optional
        The number of lags for "lag", "box-pierce" and "ljung-box". The default is 2, or 1 if
        there are only 3 periods.
    time_effects : bool or "auto"
        Add a dummy for each period. With "auto", "lag" and "max-pair" do so, with a warning, if
        Pesaran's CD test finds that the units share shocks. A ``PanelOLS`` model's own time
        effects are always kept.
    h0 : {"fe", "fd"}
        For "wooldridge-fd", the null that the errors are uncorrelated, or that their first
        differences are. The names are those of R's plm, whose default is "fd".
    nsim : int, optional
        The number of draws: by default 999 of each kind for "max-pair" and 19,999 for "ccr".
    rng : int or Generator, optional
        The source of the draws. The default is a fixed seed.
    missing : {"none", "drop", "raise"}, optional
        "drop" leaves out rows that hold NaN, and is the default for a formula. Otherwise they
        raise.
    eval_env : optional
        Where a formula looks for names that are not columns, as in statsmodels.

    Returns
    -------
    PanelSerialResults
        The statistic, its p-value and a summary.

    Warns
    -----
    CorrectionWarning
        If the test is known to be unreliable for these data.
    SpecificationWarning
        If a regressor is the lagged response, or the units share shocks.

    See Also
    --------
    panel_serial_tests : All the tests in one table.

    Notes
    -----
    Every test needs independent units and strictly exogenous regressors. "lag" and "max-pair"
    are this package's own, built on the pseudo-covariance matrix of Dashuk (2021).

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich. Part 2.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> from statsmodels.datasets import grunfeld
    >>> firms = grunfeld.load_pandas().data
    >>> result = ct.panel_serial_test("invest ~ value + capital", firms, entity="firm", time="year")
    >>> round(result.statistic, 2), result.df, round(result.pvalue, 2)
    (4.84, 2, 0.09)
    """
    name, settings = method_name(method), _check_settings(lags, h0, nsim, rng)
    if settings.lags is not None and not METHODS[name].takes_lags:
        listed = ", ".join(repr(other) for other in METHODS if METHODS[other].takes_lags)
        raise OptionError(f"method={name!r} has no choice of lags. Those that do are {listed}.")
    if settings.h0 != "fe" and name != "wooldridge-fd":
        raise OptionError(f"h0={h0!r} is only for method='wooldridge-fd'.")
    namespace = caller_namespace(eval_env)
    regression = read_regression(model, data, entity, time, time_effects, missing, namespace)
    regression, facts = _prepare(regression, [name], time_effects == "auto")[name]
    try:
        result = _run(name, regression, settings, facts)
    except NotAvailableError as error:
        raise NotAvailableError(f"method={name!r} cannot be used here. {error}") from None
    for caution in result.cautions[len(facts.cautions) :]:
        warn(f"method={name!r}: {caution}", CorrectionWarning)
    return result


def panel_serial_tests(
    model: Regression,
    data: RowValues | None = None,
    *,
    entity: RowValues | None = None,
    time: RowValues | None = None,
    methods: Iterable[str] | None = None,
    lags: int | None = None,
    time_effects: bool | str = "auto",
    nsim: int | None = None,
    rng: RandomSource = None,
    missing: str | None = None,
    eval_env: object = None,
) -> PanelSerialTable:
    """Run all tests for serial correlation in a panel, and tabulate what each assumes.

    A test that the data do not allow gets NaN and the reason. Doubts about a single test go
    into the table; only those that affect every test are also issued as warnings.

    Parameters
    ----------
    model, data, entity, time
        The regression, as for `panel_serial_test`.
    methods : list of str, optional
        The tests to run. The default is the fourteen other than "mood".
    lags, time_effects, nsim, rng, missing, eval_env
        As for `panel_serial_test`. Each goes to the tests that take it.

    Returns
    -------
    PanelSerialTable
        With ``table``, ``summary()`` and ``plot()``. Index it by a method's name for that result.

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich. Part 2.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> from statsmodels.datasets import grunfeld
    >>> firms = grunfeld.load_pandas().data.set_index(["firm", "year"])
    >>> tests = ct.panel_serial_tests("invest ~ value + capital", firms)
    >>> tests.table["statistic"].round(2)[["lag", "jochmans", "ljung-box"]].tolist()
    [4.84, nan, 86.02]
    """
    # Mood's test repeats the CCR test's row, so it runs only by name.
    usual = [name for name in METHODS if name != "mood"]
    chosen = usual if methods is None else [methods] if isinstance(methods, str) else methods
    names = list(dict.fromkeys(map(method_name, chosen)))
    if not names:
        raise OptionError("methods is empty. Name at least one test, or leave it out for all.")
    settings, namespace = _check_settings(lags, "fe", nsim, rng), caller_namespace(eval_env)
    regression = read_regression(model, data, entity, time, time_effects, missing, namespace)
    prepared = _prepare(regression, names, time_effects == "auto")
    results: dict[str, PanelSerialResults | str] = {}
    for name, (own, facts) in prepared.items():
        try:
            results[name] = _run(name, own, settings, facts)
        except (NotAvailableError, LimitError) as error:
            results[name] = str(error)
    shown = min((facts for _, facts in prepared.values()), key=lambda facts: facts.time_effects)
    return PanelSerialTable(results, shown)


def _check_settings(lags: int | None, h0: str, nsim: int | None, rng: RandomSource) -> Settings:
    return Settings(
        lags=None if lags is None else check_count("lags", lags, 1, MAX_LAGS),
        h0=choose("h0", h0, get_args(Null)),
        nsim=None if nsim is None else check_nsim(nsim),
        seed=resolve_seed(rng),
    )


def _prepare(
    regression: PanelRegression, names: list[str], may_adapt: bool
) -> dict[str, tuple[PanelRegression, PanelFacts]]:
    """Give each test its regression, and warn of what would invalidate every one."""
    shared, chosen = validity.shared_shocks(regression), dict.fromkeys(names, regression)
    if shared:
        adapted = [name for name in names if name in ADAPTIVE and may_adapt]
        remedy = "Pass time_effects=True."
        if adapted and (extended := _with_time_effects(regression)):
            chosen |= dict.fromkeys(adapted, extended)
            remedy = f"Time effects were added for {' and '.join(map(repr, adapted))}. "
            remedy += "To choose for yourself, pass time_effects=True or False."
        shared = f"{shared} {remedy}"
    cautions = tuple(filter(None, (shared, validity.lagged_response(regression))))
    for caution in cautions:
        warn(caution, SpecificationWarning)
    return {name: (own, _describe(own, cautions)) for name, own in chosen.items()}


def _with_time_effects(regression: PanelRegression) -> PanelRegression | None:
    try:
        extended = PanelRegression(regression.panel, time_effects=True)
        return extended if extended.within.resid.any() else None
    except DataError, LimitError:
        return None


def _describe(regression: PanelRegression, cautions: tuple[str, ...]) -> PanelFacts:
    panel = regression.panel
    return PanelFacts(
        response=panel.endog_names[0],
        nobs=panel.units.size,
        n_units=panel.n_units,
        periods=regression.wave_labels,
        balanced=panel.balanced,
        time_effects=regression.time_effects,
        cautions=cautions,
        time=tuple(panel.time_facts()),
    )


def _run(
    name: str, regression: PanelRegression, settings: Settings, facts: PanelFacts
) -> PanelSerialResults:
    method = METHODS[name]
    outcome = method.compute(regression, settings)
    cautions = tuple(filter(None, (check(regression, outcome) for check in method.checks)))
    return PanelSerialResults(name, outcome, facts, settings.h0, cautions)
