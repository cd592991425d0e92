"""A latent serial process under noise of known variance, such as a count's or a survey's.

The rows' covariance is the scale times ``sd^2 C + diag(layout.noise)``. That scale, the dispersion,
stays free, as in quasi-likelihood and in Knapp and Hartung (2003), so every test is still a mixture
of t tests. C is the serial covariance in units of how far the process wanders within a part of the
sample, which has a limit at a unit root: ``sd`` means the same in every family.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, cast, runtime_checkable

import numpy as np
from scipy import special

from .._typing import BoolArray, FloatArray, OneOrMore
from ..exceptions import NotAvailableError
from .base import ErrorProcess
from .kalman import Noise
from .layout import Layout, writable
from .smoother import Record

#: The prior s.d. of log ``sd``. A flatter prior costs power on small counts (counts.size).
PRIOR_SPREAD = 1.2
# Around a broken trend, a random walk strays as far as it does within this share of the sample.
_HORIZON_SHARE, _LONGEST_HORIZON = 1 / 12, 24
# The ``sd`` of counts without latent errors. A forecast has no noise, and needs some variance.
_NEXT_TO_NONE = 1e-10


@runtime_checkable
class TakesNoise(Protocol):
    """What a serial process adds to lie under noise. `SARIMA` describes each method."""

    def filter_with_noise(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, noise: Noise, colour: bool
    ) -> FloatArray: ...
    def record(self, layout: Layout, node: FloatArray, noise: Noise) -> Record: ...
    def responses(self, nodes: FloatArray, count: int) -> FloatArray: ...


@dataclass(frozen=True)
class Latent:
    """The size of the latent errors before the data are seen, alike for every family."""

    #: The prior median of ``sd``, in the units of the response; 0 for no latent errors.
    typical_sd: float
    #: ``sd^2`` is the mean squared error of the forecasts up to so many periods ahead.
    horizon: int

    @classmethod
    def of(cls, typical_sd: float, longest_series: int) -> Latent:
        """Choose the horizon for series of up to so many rows."""
        horizon = min(max(round(_HORIZON_SHARE * longest_series), 1), _LONGEST_HORIZON)
        return cls(typical_sd, horizon)


@dataclass(frozen=True)
class WithNoise(ErrorProcess):
    """The vector is the serial process's, then the quantile of ``sd`` in its log-normal prior.

    Where a layout has no ``noise``, as for a forecast, the rows are the latent errors alone.
    """

    serial: ErrorProcess
    latent: Latent

    @property
    def label(self) -> str:
        return self.serial.label if self.latent.typical_sd else "noise alone"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.serial.names, "sd.latent") if self.latent.typical_sd else ()

    @property
    def k_serial(self) -> int:
        return self.serial.size

    @property
    def integrated(self) -> bool:
        return self.serial.integrated

    @property
    def cancelling_pair(self) -> tuple[int, ...]:
        return self.serial.cancelling_pair

    def further_differenced(self) -> ErrorProcess:
        return self.serial.further_differenced()

    def absorbed(self, layout: Layout) -> BoolArray:
        return self.serial.absorbed(layout)

    def persistence(self, nodes: FloatArray) -> FloatArray:
        return self.serial.persistence(nodes[:, : self.k_serial])

    def without_parts(self) -> ErrorProcess:
        return self.serial

    def study_values(self) -> tuple[OneOrMore, OneOrMore]:
        return self.serial.study_values()

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        serial, entries = self.serial.truth(ar, ma, [each.without_parts() for each in rivals])
        return replace(self, serial=serial), entries

    def guarantee_grid(self, nobs: int, max_ar: float) -> tuple[FloatArray, FloatArray]:
        raise NotAvailableError(
            "correction='worst-case' guarantees nothing for counts or known standard errors. Use "
            "correction='auto'; size_study shows its size."
        )

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        """``sd.latent`` is in the response's units, at a dispersion of 1."""
        named = self.serial.report(nodes[:, : self.k_serial])
        return {**named, "sd.latent": self.latent_sd(nodes)} if self.size else {}

    def latent_sd(self, nodes: FloatArray) -> FloatArray:
        """Return ``sd`` at each node. The box's prior is uniform in arcsin."""
        if not self.size:
            return np.full(len(nodes), _NEXT_TO_NONE)
        quantile = 0.5 + np.arcsin(nodes[:, -1].clip(-self.edge, self.edge)) / np.pi
        return self.latent.typical_sd * np.exp(PRIOR_SPREAD * special.ndtri(quantile))

    def shock_variance(self, nodes: FloatArray) -> FloatArray:
        """Return the variance of the latent innovations at each node, in the units of ``noise``."""
        horizon = self.latent.horizon
        effects = self._under_noise.responses(nodes[:, : self.k_serial], horizon)
        return self.latent_sd(nodes) ** 2 / ((1 - np.arange(horizon) / horizon) @ effects**2)

    def innovation_sd(self, layout: Layout, nodes: FloatArray) -> FloatArray:
        """Count each row's noise and latent shock, but not the doubt about the latent past."""
        return np.sqrt(_noise_of(layout)[:, None] + self.shock_variance(nodes))

    def unknown_share(self, layout: Layout, node: FloatArray, scale: float) -> float:
        """A dispersion above 1 is not known either."""
        noise = _noise_of(layout)
        known = float(np.mean(noise / (noise + self.latent_sd(node[None]) ** 2)))
        return 1 - known / max(scale, 1.0)

    @property
    def _under_noise(self) -> TakesNoise:
        return cast(TakesNoise, self.serial)

    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        shocks = self.shock_variance(nodes)
        noise, sd = Noise(_noise_of(layout), 1 / shocks), np.sqrt(shocks)
        serial = nodes[:, : self.k_serial]
        log_det = self._under_noise.filter_with_noise(layout, serial, values, noise, colour)
        values *= sd if colour else 1 / sd
        return log_det + 2 * np.count_nonzero(~self.absorbed(layout)) * np.log(sd)

    def solve(self, layout: Layout, node: FloatArray, values: FloatArray) -> FloatArray:
        """Return V^-1 times (T, columns) `values`."""
        shocks = self.shock_variance(node[None])
        noise = Noise(_noise_of(layout), 1 / shocks)
        record = self._under_noise.record(layout, node[: self.k_serial], noise)
        white = self.whiten(layout, node, values)[0]
        return record.transpose(white) / np.sqrt(shocks)


def _noise_of(layout: Layout) -> FloatArray:
    return np.zeros(layout.nobs) if layout.noise is None else writable(layout.noise)
