"""Tests and confidence sets for a ratio of two linear combinations, by inverting a t test."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize, special

from .._options import check_alpha, check_between
from .._typing import FloatArray, Restrictions
from ..exceptions import CorrectionWarning, OptionError, warn
from .contrast import CorrectedTTest
from .hypothesis import parse_restrictions
from .outcome import HypothesisTest
from .tables import Summary, Table, format_number

# The scan visits the values whose plain t statistic is one of these, on either side of the
# estimate, and these shares of the way from it to the value that fits worst.
_STATISTICS = np.array([2.0, 3.5, 8.0, 30.0])
_SHARES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
_RELATIONS = {"two-sided": "is not", "larger": "is above", "smaller": "is below"}


class RatioTest(HypothesisTest):
    """A corrected test of a ratio, with the set of values that it does not reject.

    The ratio equals ``value`` exactly when ``numerator - value * denominator`` is zero, and
    ``t_test`` tests that. Unlike the delta method's interval, the set need not be symmetric.
    If the denominator may be zero it is unbounded: two rays, or the whole line.

    Attributes
    ----------
    estimate, numerator, denominator : float
        The estimates of the ratio and of its parts.
    value : float
        The ratio under the null.
    statistic, pvalue : float
        The plain t statistic at `value`, and its corrected p-value.
    correction, method, alternative : str
        The correction really used at `value`, the method in words, and the alternative.
    notes : list of str
        What the summary adds about how the test was read.

    References
    ----------
    Fieller, E. C. (1954). Some problems in interval estimation. Journal of the Royal
    Statistical Society B 16, 175-185.
    """

    #: How the summary and the warnings name the ratio, explain an unbounded set, and advise then.
    subject = "ratio"
    why_unbounded = "the denominator may be zero"
    instead = "Report the numerator on its own."

    def __init__(
        self,
        t_test: Callable[..., CorrectedTTest],
        names: Sequence[Any],
        numerator: Restrictions,
        denominator: Restrictions,
        value: float,
    ) -> None:
        self.value = check_between("value", value, -np.inf, np.inf)
        self._t_test = t_test
        #: The weights of each part on the parameters, and last the constant taken from it.
        self._parts = np.array([
            _read_part("numerator", numerator, names), _read_part("denominator", denominator, names)
        ])  # fmt: skip
        top, bottom = self._parts
        if not self._contrast(bottom @ bottom, -top @ bottom).any():
            raise OptionError(
                "The numerator is a multiple of the denominator, so their ratio is known without "
                "any data. Correct one of them."
            )
        # A denominator may be a number, which leaves a linear combination.
        parts = self._run(self._parts if bottom[:-1].any() else top[None])
        effects = np.r_[parts.effect, 0.0][:2]
        self.numerator, self.denominator = (effects - self._parts[:, -1]).tolist()
        self._sd, self.alternative = np.ravel(parts.sd), parts.alternative
        # With a positive denominator, a larger contrast is a larger ratio.
        self._sign = -1.0 if self.denominator < 0 else 1.0
        self.estimate = self.numerator / self.denominator if self.denominator else np.nan
        self.statistic, self.pvalue, test = self._at(self.value)
        self.correction = str(np.ravel((test or parts).correction)[0])
        self._floor = float(np.ravel((test or parts).pvalue_floor)[0])
        self.method = f"Fieller's method, inverting the {self.correction} test"
        self.notes: list[str] = []
        self._scanned: dict[float, float] = {}
        self._sets: dict[float, FloatArray] = {}

    @property
    def null_hypothesis(self) -> str:  # type: ignore[override]
        """The null in words."""
        return f"the {self.subject} is {self.value:g}."

    @property
    def alternative_hypothesis(self) -> str:  # type: ignore[override]
        """The alternative in words."""
        return f"it {_RELATIONS[self.alternative]} {self.value:g}."

    @property
    def pvalue_floor(self) -> float:
        """The least p-value that the simulation can give; 0 if nothing is simulated."""
        return self._floor

    @property
    def mc_error(self) -> float:
        """The Monte Carlo standard error of the p-value; zero if nothing is simulated."""
        test = self._at(self.value)[2]
        return 0.0 if test is None else float(test.mc_error)

    @property
    def weights(self) -> FloatArray:
        """The weights of the numerator and of the denominator on the parameters, as two rows."""
        return self._parts[:, :-1].copy()

    def _run(self, contrasts: FloatArray) -> CorrectedTTest:
        return self._t_test((contrasts[:, :-1], contrasts[:, -1]))

    def _contrast(self, *weights: float) -> FloatArray:
        """Combine the two parts, leaving no rounding error where they cancel."""
        terms = self._parts * np.array(weights)[:, None]
        total = terms.sum(axis=0)
        return np.where(np.abs(total) > 1e-13 * np.abs(terms).sum(axis=0), total, 0.0)

    def _at(self, value: float) -> tuple[float, float, CorrectedTTest | None]:
        """Test one value. An infinite one asks whether the denominator is zero."""
        weights = (0.0, -np.sign(value)) if np.isinf(value) else (1.0, -value)
        contrast = self._sign * self._contrast(*weights)
        if contrast[:-1].any():
            test = self._run(contrast[None])
            return float(np.squeeze(test.statistic)), float(test.pvalue), test
        # The parameters cancel, as in x / (1 + x) = 1, and a constant is left.
        statistic = float(np.copysign(np.inf, -contrast[-1]))
        return statistic, float(self.alternative == ("smaller", "larger")[statistic < 0]), None

    def _excess(self, value: float, alpha: float) -> float:
        """Return what is positive where `value` is accepted, and nearly linear in its t."""
        if value not in self._scanned:
            self._scanned[value] = self._at(value)[1]
        pvalue = np.nan_to_num(self._scanned[value])
        excess = special.ndtri(max(pvalue, 1e-300) / 2) - special.ndtri(alpha / 2)
        return float(max(excess, 1e-300) if pvalue > alpha else min(excess, -1e-300))

    def _circle(self) -> tuple[float, float]:
        """Return `centre` and `scale` such that the plain t of ``centre + scale * tan(angle)``
        is a sine wave in the angle."""
        top, bottom = self._sd
        # Where the two parts are in step this could be no contrast at all, so they are unequal.
        both = self._run(self._contrast(1 / top, 2 / bottom)[None])
        correlation = (float(np.squeeze(both.sd)) ** 2 - 5) / 4
        return correlation * top / bottom, np.sqrt(max(1 - correlation**2, 1e-8)) * top / bottom

    def _invert(self, alpha: float) -> FloatArray:
        if np.isnan([*self._sd, self.pvalue]).any():
            return np.full((1, 2), np.nan)
        if not self._parts[1, :-1].any():
            contrast = self._parts[0] / self.denominator
            return self._run(contrast[None]).conf_int(alpha) - contrast[-1]
        centre, scale = self._circle()
        across = self._sign * (self.numerator - centre * self.denominator) / scale
        best = np.arctan2(across, abs(self.denominator))
        largest = np.hypot(across, self.denominator) / self._sd[1]
        turns = np.r_[np.arcsin(_STATISTICS[largest > _STATISTICS] / largest), _SHARES * np.pi / 2]
        angles = np.arctan(np.tan(best + np.r_[turns, -turns]))
        values = {float(angle): float(centre + scale * np.tan(angle)) for angle in angles}
        # These are tested exactly, so that the set agrees with the p-values that users see.
        for value in (self.value, 0.0, -np.inf, np.inf):
            values[float(np.arctan((value - centre) / scale))] = value

        def value_at(angle: float) -> float:
            return values.get(angle, float(centre + scale * np.tan(angle)))

        def excess(angle: float) -> float:
            return self._excess(value_at(angle), alpha)

        scan = sorted(values)
        accepted = np.array([excess(angle) > 0 for angle in scan])
        # In standard errors. A simulated p-value moves in steps, and each one is costly.
        tolerance = 1e-3 if self._floor else 1e-9
        crossings = [
            optimize.brentq(excess, *scan[left : left + 2], xtol=tolerance / max(largest, 1))
            for left in np.flatnonzero(np.diff(accepted))
        ]
        ends = [*scan[:1] * int(accepted[0]), *crossings, *scan[-1:] * int(accepted[-1])]
        return np.reshape([value_at(angle) for angle in ends], (-1, 2))

    def confidence_set(self, alpha: float = 0.05) -> FloatArray:
        """Return the values that the test does not reject.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray
            A row of lower and upper limits for each piece of the set, in order.
        """
        alpha = check_alpha(alpha)
        if alpha not in self._sets:
            self._sets[alpha] = self._invert(alpha)
        return self._sets[alpha].copy()

    def conf_int(self, alpha: float = 0.05) -> FloatArray:
        """Return the shortest interval that holds `confidence_set`.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray
            The lower and upper limit. If the denominator may be zero they are infinite, and a
            ``CorrectionWarning`` says so.
        """
        if self._is_unbounded(alpha):
            warn(self._about_set(alpha), CorrectionWarning)
        return self._hull(alpha)

    def _hull(self, alpha: float) -> FloatArray:
        ends = self.confidence_set(alpha).ravel()
        return ends[[0, -1]] if ends.size else np.full(2, np.nan)

    def _is_unbounded(self, alpha: float) -> bool:
        return bool(np.isinf(self._hull(alpha)).sum() > (self.alternative != "two-sided"))

    def _about_set(self, alpha: float) -> str:
        pieces = self.confidence_set(alpha)
        listed = " and ".join(f"{low:.4g} to {high:.4g}" for low, high in pieces)
        head = f"The {100 * (1 - alpha):g}% confidence set of the {self.subject}"
        if not self._is_unbounded(alpha):
            return f"{head} has gaps: {listed}."
        return (
            f"{head} is unbounded, because {self.why_unbounded}: "
            f"{'the whole line' if np.isinf(pieces).all() else listed}. {self.instead}"
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the test and its interval as a table, with the hypotheses in words.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Summary
            Prints as text, and converts to HTML, LaTeX and CSV.
        """
        numbers = (format_number(number) for number in (self.estimate, *self._hull(alpha)))
        table = Table(
            [[self.subject.partition(" of ")[0], *numbers, self._pvalue_cell, self.correction]],
            ["", "estimate", "lower", "upper", "p-value", "correction"],
            f"Test of a {self.subject.partition(' of ')[0]}, with {100 * (1 - alpha):g}% limits",
        )
        notes = [
            f"{' '.join(self._hypothesis_notes())} The numerator is estimated at "
            f"{format_number(self.numerator)}, and the denominator at "
            f"{format_number(self.denominator)}. {self.method}."
        ]
        if self._is_unbounded(alpha) or len(self.confidence_set(alpha)) > 1:
            notes.append(self._about_set(alpha))
        return Summary([table], [*notes, *self.notes])

    def __repr__(self) -> str:
        return (
            f"<RatioTest: estimate={self.estimate:.6g}, value={self.value:g}, "
            f"p={self.pvalue:.3g}, correction={self.correction}>"
        )


def _read_part(role: str, given: Restrictions, names: Sequence[Any]) -> FloatArray:
    if role == "denominator" and isinstance(given, float) and np.isfinite(given) and given:
        return np.r_[np.zeros(len(names)), -given]
    matrix, value = parse_restrictions(given, names)
    if len(matrix) > 1:
        raise OptionError(
            f"The {role} {given!r} has {len(matrix)} rows. Give one linear combination of the "
            "parameters, as in 'a + 2 * b', or one row of weights."
        )
    return np.r_[matrix[0], value]
