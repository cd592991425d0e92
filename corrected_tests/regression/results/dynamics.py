"""The part of the results of `ARIMAGLS` that follows an effect through time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._options import check_alpha, check_count
from ..._typing import Axes, Figure, FloatArray
from ...base.contrast import CorrectedTTest
from ...base.hypothesis import Hypothesis
from ...base.ratio import RatioTest
from ...data.formula.lag_terms import uses_lags
from ...exceptions import NotAvailableError
from ..dynamics.average import DynamicAverage
from ..dynamics.effects import Transfer, transfer_of
from ..dynamics.reading import FromFormula
from ..inference.references import References
lazy from ...graphics.regression import plot_multipliers

if TYPE_CHECKING:
    from ..base import GLSModel

_MOST_PERIODS = 240


class DynamicEffects:
    """Long-run effects and multipliers."""

    model: GLSModel
    df_resid: float
    t_test: Callable[..., CorrectedTTest]
    ratio_test: Callable[..., RatioTest]
    _parameter_names: Sequence[object]
    _references_for: Callable[..., References]

    def _transfer(self, variable: Hashable | Sequence[Hashable]) -> Transfer:
        dynamics, design = self.model.dynamics, self.model.formula_design
        names, namespace = list(self._parameter_names), {} if design is None else design.namespace
        if design is not None and not dynamics.response and not isinstance(variable, list | tuple):
            if uses_lags(design.formula, namespace):
                raise NotAvailableError(
                    f"This model does not know which terms are lags of {variable!r}. Give a list "
                    "of the columns that hold its lags 0, 1, ..."
                )
            # A formula without lags is not read until now, to keep its fit quick.
            formula = FromFormula(None, design, np.arange(0))
            dynamics = formula.describe(dynamics, formula.terms(names))
        return transfer_of(dynamics, variable, names, str(self.model.endog_names), namespace)

    def long_run(
        self, variable: Hashable | Sequence[Hashable], value: float = 0.0, **options: Any
    ) -> RatioTest:
        """Estimate and test the effect of a lasting unit rise, once all lags have played out.

        It is the sum of the variable's coefficients, over one less the sum of the lagged
        responses'. With ``diff(y)`` on the left it is the effect on ``y`` itself, if the model has
        one. The other regressors are held fixed.

        Parameters
        ----------
        variable : str or list of str
            A variable of the formula, such as ``"x"`` or ``"np.log(x)"``, with all its lags. Or a
            column, or a list of the columns that hold a variable's lags 0, 1, ...
        value : float
            The effect under the null.
        **options
            Keywords of `t_test`.

        Returns
        -------
        RatioTest
            ``estimate``, ``pvalue`` and ``conf_int``. If the response may have a unit root, the
            effect may be unbounded, and the interval and the summary say so.

        Examples
        --------
        >>> import statsmodels.datasets as datasets
        >>> import corrected_tests.formula.api as ctf
        >>> data = datasets.macrodata.load_pandas().data.head(80)
        >>> formula = "tbilrate ~ lag(tbilrate) + infl"
        >>> res = ctf.arimagls(formula, data, predetermined=["infl"]).fit()
        >>> bool(res.long_run("infl").estimate > res.params["infl"])
        True
        """
        transfer = self._transfer(variable)
        top, bottom = transfer.at_one()
        if np.abs(top).max() <= 1e-12 * np.abs(transfer.numerators).max():
            raise NotAvailableError(
                f"{variable!r} enters only by its changes, so the model sets its long-run effect "
                "to zero. Add its level to the formula, or use multipliers for the path."
            )
        denominator = (bottom[None, :-1], bottom[-1:]) if bottom[:-1].any() else -bottom[-1]
        test = self.ratio_test(top[None, :-1], denominator, value, **options)
        test.subject = f"long-run effect of {variable} on {transfer.outcome}"
        test.why_unbounded = "the response may have a unit root, and then never settles"
        test.instead = "Report multipliers for the periods of interest."
        if test.denominator <= 0:
            test.notes.append(
                "At the estimates the response does not settle, so the estimate has no meaning."
            )
        return test

    def multipliers(
        self,
        variable: Hashable | Sequence[Hashable],
        periods: int = 10,
        alpha: float = 0.05,
        *,
        correction: str | None = None,
    ) -> pd.DataFrame:
        """Return the effect of a lasting unit rise after each period: the path to `long_run`.

        Parameters
        ----------
        variable : str or list of str
            As for `long_run`.
        periods : int
            The last period after the rise, at most 240.
        alpha : float
            One minus the level of each period's interval.
        correction : str, optional
            By default, the one given to ``fit``. With a lagged response, the named corrections
            take the effect as linear in the coefficients near the estimates.

        Returns
        -------
        DataFrame
            A row for each period from 0 on, with ``estimate``, ``pvalue``, ``lower`` and
            ``upper``. Before the variable's first lag the effect is zero, and has no p-value.

        See Also
        --------
        plot_multipliers
        """
        transfer, alpha = self._transfer(variable), check_alpha(alpha)
        periods = check_count("periods", periods, 0, _MOST_PERIODS)
        references = self._references_for(correction)
        params, nodes = references.fit.line, None
        effects, gradients = (each[:, 0] for each in transfer.path(params[None], periods))
        if isinstance(references, DynamicAverage) and self.model.dynamics.lags:
            nodes = transfer.path(references.node_params, periods)
        table = np.tile([0.0, np.nan, 0.0, 0.0], (periods + 1, 1))
        for period in np.flatnonzero(gradients.any(axis=1)):
            effect, row = effects[period], gradients[period, None]
            shift: FloatArray = row @ params - effect
            test = self.t_test((row, shift), correction=correction)
            if nodes is not None and isinstance(references, DynamicAverage):
                sd, ((linear, _),) = float(np.squeeze(test.sd)), test._pairs("Multipliers")
                at_nodes = nodes[0][period] - effect, nodes[1][period]
                tangent = Hypothesis(row, shift, shift + effect, np.array([[sd**2]]))
                curved = references.curved(linear, *at_nodes, sd)
                test = CorrectedTTest([tangent], [curved], "two-sided", self.df_resid)
            table[period] = effect, float(test.pvalue), *(test.conf_int(alpha)[0] - shift)
        index = pd.RangeIndex(periods + 1, name="period")
        return pd.DataFrame(table, index, ["estimate", "pvalue", "lower", "upper"])

    def plot_multipliers(
        self,
        variable: Hashable | Sequence[Hashable],
        periods: int = 10,
        alpha: float = 0.05,
        ax: Axes | None = None,
        *,
        correction: str | None = None,
    ) -> Figure:
        """Draw `multipliers` with their intervals, and the long-run effect if it is bounded.

        Parameters
        ----------
        variable, periods, alpha, correction
            As for `multipliers`.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        table = self.multipliers(variable, periods, alpha, correction=correction)
        transfer, limit = self._transfer(variable), 0.0
        with suppress(NotAvailableError):
            test = self.long_run(variable, correction=correction)
            limit = test.estimate if np.isfinite(test.confidence_set(alpha)).all() else np.inf
        return plot_multipliers(table, limit, str(variable), transfer.outcome, alpha, ax)
