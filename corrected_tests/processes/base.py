"""What every error process offers, nearly all of it built from one filter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from .._typing import BoolArray, FloatArray, IntArray, Numbers, OneOrMore
from ..exceptions import NotAvailableError, OptionError
from . import box, differences, lanes, newton
from .layout import Layout
from .records import Criterion, Estimates, GramDerivatives, LogDetTerms, NodeFits

#: The persistence up to which `survey` looks.
MODERATE = 0.95

Draw = Callable[[np.random.Generator, Any], Any]
#: The true values of a parameter at which a size study looks by default.
STUDIED = (-0.5, 0.5, 0.9)


class ErrorProcess(ABC):
    """A family of error covariances V, indexed by a vector in the box (-1, 1).

    A *node* is one such vector. A new process supplies `label`, `names` and `filter`; it may
    replace any other method by a faster one. Instances are immutable and hold no data.
    """

    #: How near to the walls of the box the filter keeps its accuracy.
    edge: ClassVar[float] = 1 - 1e-6
    #: The estimators that the process has.
    methods: ClassVar[tuple[str, ...]] = ("penalized-reml", "reml", "ml")
    #: Whether the expansions of Tatsi (2025) are known to hold the size of short samples.
    expands_well: ClassVar[bool] = False
    #: Whether a fit takes only microseconds. Nodes then lie on a lattice, which needs at most two
    #: parameters, and size studies run more samples by default.
    has_fast_fits: ClassVar[bool] = False
    #: Whether the vector is (ar, ma), over which a ``MomentTable`` interpolates.
    has_moment_table: ClassVar[bool] = False
    #: Whether a size study may ask for ``ar=1``.
    studies_unit_root: ClassVar[bool] = False

    @property
    @abstractmethod
    def label(self) -> str:
        """The name that summaries show."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """A name for each entry of the vector."""

    @abstractmethod
    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        """Whiten (T, columns, nodes) `values` in place, and return each node's log det V.

        A row's outcome depends only on the rows up to it. `colour` applies the inverse. Rows
        that are `absorbed` whiten to zero, and their noise is ignored in colouring.
        """

    def __getstate__(self) -> dict[str, Any]:
        # Only the fields: what a subclass caches must not become part of the saved format.
        return {name: getattr(self, name) for name in getattr(self, "__dataclass_fields__", ())}

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def fixed(self) -> tuple[float | None, ...]:
        """The value of each entry that is not estimated, and None for the others."""
        return (None,) * self.size

    @property
    def free(self) -> tuple[bool, ...]:
        return tuple(value is None for value in self.fixed)

    @property
    def k_free(self) -> int:
        return sum(self.free)

    @property
    def k_serial(self) -> int:
        """How many of the first entries describe the correlation over time."""
        return self.size

    @property
    def integrated(self) -> bool:
        """Whether the errors have a unit root."""
        return False

    @property
    def cancelling_pair(self) -> tuple[int, ...]:
        """The two entries, if any, whose effects cancel as they go to 1 and to -1."""
        return ()

    def further_differenced(self) -> ErrorProcess:
        """Return, for an integrated process, its differences and one more, with no parameters."""
        raise NotImplementedError

    def absorbed(self, layout: Layout) -> BoolArray:
        """Mark the rows that only serve to fix unknown levels, as a first difference uses one."""
        return np.zeros(layout.nobs, dtype=bool)

    def recursion(self, nodes: FloatArray) -> FloatArray | None:
        """Return (r + 1, nodes) lag coefficients, from 1, that leave a moving average of order r.

        With them, forecasts take a time that is linear in their steps.
        """
        return None

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters as users know them, at each node."""
        return dict(zip(self.names, nodes.T, strict=True))

    def innovation_sd(self, layout: Layout, nodes: FloatArray) -> Numbers:
        """Return about how large the rows' (T, nodes) innovations are, if they differ."""
        return 1.0

    def unknown_share(self, layout: Layout, node: FloatArray, scale: float) -> float:
        """Return the share of the errors' variance that is not noise of a known distribution."""
        return 1.0

    def equation(self, node: FloatArray) -> str | None:
        """Write the process at a node as an equation, if that is clearer than its parameters."""
        return None

    def remarks(self, node: FloatArray, nobs: int) -> list[str]:
        """Return what a summary should add about an estimate."""
        return []

    def without_parts(self) -> ErrorProcess:
        """Return the correlation over time alone."""
        return self

    def general_form(self, node: FloatArray) -> tuple[ErrorProcess, FloatArray]:
        """Return the same errors as a process that can take parts, with the node in its terms."""
        return self, node

    def holding(
        self, order: Sequence[int] | None, fixed: Mapping[str, float | None]
    ) -> ErrorProcess:
        """Return the process that a study's fits assume, given its ``order`` and ``fixed``."""
        if order is not None or any(value is not None for value in fixed.values()):
            raise OptionError(
                "An ARIMAGLS brings its own errors. Leave order and fixed values out."
            )
        return self

    def study_options(self, node: FloatArray, first: int = 0) -> dict[str, dict[str, Any]]:
        """Return the options of ``size_study`` that repeat a fit, from entry `first` on."""
        return {"errors": dict(zip(self.names[first:], node[first:], strict=True))}

    def study_values(self) -> tuple[OneOrMore, OneOrMore]:
        """Return the true values of ``ar`` and of ``ma`` that a size study crosses by default."""
        return STUDIED if self.k_serial else 0.0, STUDIED if self.k_serial > 1 else 0.0

    def values_under_average(self, walks: bool) -> tuple[OneOrMore, OneOrMore]:
        """Return the same where fits average over families, some with unit roots if `walks`."""
        return (0.0, 0.5, 0.9, 1.0) if walks else (0.0, 0.5, 0.9), (-0.5, 0.5)

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        """Return the true process of a study's cell, and the entries that `ar` and `ma` set.

        They are the first two serial entries. `rivals` are the families that fits average over.
        """
        if any((ar, ma)[self.k_serial :]):
            raise OptionError(
                f"{self.label} has {self.k_serial} serial parameter(s), too few for ar={ar:g} and "
                f"ma={ma:g}. Leave the one that it lacks out."
            )
        return self, dict(zip(self.names[: self.k_serial], (ar, ma), strict=False))

    def persistence(self, nodes: FloatArray) -> FloatArray:
        """Return a measure that is 1 at a unit root, and the coefficient of an AR(1)."""
        return np.zeros(len(nodes))

    def starts(self, count: int, near: FloatArray | None = None) -> FloatArray:
        """Cover the serial entries' prior, with the other entries as in `near`, or at zero."""
        points = box.prior_points(count, self.k_serial)
        rest = np.zeros(self.size) if near is None else near
        return np.hstack([points, np.tile(rest[self.k_serial :], (len(points), 1))])

    def survey(self, near: FloatArray) -> FloatArray:
        """Return nodes that show how much a standard error depends on the serial correlation."""
        nodes = self.starts(16 << min(self.k_serial, 3), near)
        # A root near -1 would do for an alternating regressor what one near 1 does for a trend.
        alternating = (nodes[:, : min(self.k_serial, 1)] < -MODERATE).any(axis=1)
        return nodes[(self.persistence(nodes) <= MODERATE) & ~alternating]

    def guarantee_grid(self, nobs: int, max_ar: float) -> tuple[FloatArray, FloatArray]:
        """Return the nodes on which a size can be guaranteed, and others between them."""
        raise NotAvailableError(
            f"correction='worst-case' needs ARMA(1,1) errors or simpler, not {self.label}. "
            "Use correction='auto' of ARIMAGLS; size_study shows its size."
        )

    def whiten(
        self, layout: Layout, node: FloatArray, values: FloatArray
    ) -> tuple[FloatArray, float]:
        """Turn (T, columns) errors with covariance V into independent ones; add log det V."""
        out = np.array(values[:, :, None], order="C")
        log_det = self.filter(layout, node[None], out)
        return out[:, :, 0], float(log_det[0])

    def colour(self, layout: Layout, node: FloatArray, noise: FloatArray) -> FloatArray:
        """Turn (T, draws) independent noise of unit variance into errors with covariance V."""
        out = np.array(noise[:, None], order="C")
        self.filter(layout, np.tile(node, (noise.shape[1], 1)), out, colour=True)
        return out[:, 0]

    def simulate(
        self, layout: Layout, node: FloatArray, count: int, draw: Draw, stream: np.random.Generator
    ) -> FloatArray:
        """Return (T, count) errors whose innovations come from `draw`."""
        return self.colour(layout, node, draw(stream, (layout.nobs, count)))

    def whiten_each(self, layout: Layout, nodes: FloatArray, values: FloatArray) -> FloatArray:
        """Whiten each slice of (nodes, T, columns) `values` at its own node."""
        out = np.array(values.transpose(1, 2, 0), order="C")
        self.filter(layout, nodes, out)
        return out.transpose(2, 0, 1)

    def at_nodes(
        self,
        layout: Layout,
        exog: FloatArray,
        endog: FloatArray,
        nodes: FloatArray,
        *,
        coefficients: bool = False,
    ) -> NodeFits:
        """Fit every column of `endog` at every node."""
        return lanes.gls(self, layout, exog, endog, nodes, coefficients=coefficients)

    def profile(
        self,
        layout: Layout,
        exog: FloatArray,
        endog: FloatArray,
        draw: IntArray,
        nodes: FloatArray,
        criterion: Criterion,
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log-likelihood, less constants, and RSS of column ``draw[i]`` at node i."""
        fits = lanes.gls(self, layout, exog, endog, nodes, draw=draw)
        return self.heights(layout, exog.shape[1], fits, nodes, criterion)[:, 0], fits.rss[:, 0]

    def heights(
        self, layout: Layout, k: int, fits: NodeFits, nodes: FloatArray, criterion: Criterion
    ) -> FloatArray:
        """Return the (nodes, draws) log-likelihoods of fits on `k` regressors, less constants."""
        count = layout.nobs - self.absorbed(layout).sum() - k * criterion.restricted
        log_det = fits.log_det_v + criterion.restricted * fits.log_det_gram
        if criterion.penalized:
            log_det = log_det - 2 * box.log_penalty(nodes[:, self.free])
        with np.errstate(divide="ignore", invalid="ignore"):
            heights = -(count * np.log(fits.rss) + log_det[:, None]) / 2
        return np.where(np.isfinite(heights), heights, -np.inf)

    def maximise(
        self, layout: Layout, exog: FloatArray, endog: FloatArray, criterion: Criterion
    ) -> Estimates:
        """Find the likelihood's highest maximum for each column of `endog`."""
        return newton.search(self, layout, exog, endog, criterion).best(endog.shape[1])

    def maximise_near(
        self,
        layout: Layout,
        exog: FloatArray,
        endog: FloatArray,
        criterion: Criterion,
        truth: FloatArray,
    ) -> Estimates:
        """Do as `maximise` for draws simulated at the node `truth`, which may save a search."""
        return newton.refit(self, layout, exog, endog, criterion, truth)

    def maximise_roughly(
        self, layout: Layout, exog: FloatArray, endog: FloatArray, criterion: Criterion
    ) -> Estimates:
        """Do as `maximise`, only well enough for the moments of many simulated estimates."""
        return self.maximise(layout, exog, endog, criterion)

    def gram_derivatives(
        self, layout: Layout, values: FloatArray, nodes: FloatArray
    ) -> GramDerivatives:
        """Differentiate Z'V^-1 Z for each (T, columns) slice Z of `values`, at its own node."""
        each = (
            differences.gram_terms(self, layout, *pair) for pair in zip(values, nodes, strict=True)
        )
        return GramDerivatives(*map(np.array, zip(*each, strict=True)))

    def log_det_terms(self, layout: Layout, nodes: FloatArray) -> LogDetTerms:
        """Return the derivatives of log det V, and the information, at each node."""
        each = (differences.log_det_terms(self, layout, node) for node in nodes)
        return LogDetTerms(*map(np.array, zip(*each, strict=True)))
