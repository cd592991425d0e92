"""What the corrections need to know of a fit, or of a batch of samples, each part computed once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Protocol, cast

import numpy as np

from ..._progress import activity
from ..._typing import FloatArray, IntArray, Numbers
from ...base.contrast import data_removed
from ...corrections.allowance import Allowance, allowing
from ...corrections.expansion import Expansion
from ...corrections.reference import Reference
from ...corrections.satterthwaite import CovarianceSensitivity
from ...processes.base import ErrorProcess
from ...processes.records import GramDerivatives
from ...simulation import generator
from ..estimation.design import Design, Fits
from ..estimation.estimators import Estimator
from ..estimation.fit import Fit
from .calibration import DEFAULT_MAX_AR, WorstCase
from .guard import Guard
from .information import sensitivity
from .lattice import integrate
from .mixture import Mixture
from .moments import Moments, NullDraws, Simulation, exact_moments, expand
from .question import Question
from .sampling import Sampler, node_budget
from .variances import PooledVariances

NODE_STREAM = 3
_LONGEST_PREPARED_MIXTURE = 2000
_SEARCHED_ROWS = 130


class MomentSource(Protocol):
    """Moments that need no simulation, as from a ``MomentTable``."""

    def _at(self, node: FloatArray) -> Moments: ...
    def _values(self, nodes: FloatArray) -> FloatArray: ...


class References:
    """The cache behind the tests of (T, samples) responses. `catalogue` builds the tests from it.

    The user's own sample is a batch of one that has a `fit`.
    """

    #: A calibration that a study made in advance, for its one hypothesis.
    worst_case: WorstCase | None = None
    #: The variances of one sample's levels, if the process was given them.
    variances: PooledVariances | None = None

    def __init__(
        self,
        design: Design,
        endog: FloatArray,
        estimator: Estimator,
        nsim: int,
        seed: int,
        max_ar: float = DEFAULT_MAX_AR,
        table: MomentSource | None = None,
        fit: Fit | None = None,
    ) -> None:
        self.estimator, self.nsim, self.seed, self.max_ar = estimator, nsim, seed, max_ar
        self.fit = cast(Fit, fit)
        self._data: tuple[Design, FloatArray] | None = (design, endog)
        self.table, self.count, self.df = table, design.count, design.df
        self._parts: dict[str, Any] = {}

    @property
    def is_single(self) -> bool:
        """Whether this is the user's own fit, whose references hold plain numbers."""
        return self.fit is not None

    def own(self, values: FloatArray) -> Numbers:
        """Return the one number of a single fit, or a batch's values as they are."""
        return values[0] if self.is_single else values

    def as_batch(self) -> References:
        """Return the same sample as a batch, which gets NaN where a fit gets an error."""
        batch = References(*self.data("A test"), self.estimator, self.nsim, self.seed)
        batch.variances = self.variances
        return batch

    def allowance(self, restriction: FloatArray) -> Allowance:
        """Return what restrictions on the coordinates must allow for pooled variances."""
        if self.variances is None:
            return Allowance(self.df, 1.0)
        own = self.fit if self.is_single else self.data("A test")[0]
        return self.variances.allowance(restriction @ own.to_coordinates, self.df)

    def allow_for_variances(self, reference: Reference, restriction: FloatArray) -> Reference:
        """Return a corrected test with that allowance."""
        if self.variances is None:
            return reference
        return allowing(reference, self.allowance(restriction), self.df)

    def data(self, what: str) -> tuple[Design, FloatArray]:
        """Return the design and the responses in time order, which `what` needs."""
        if self._data is None:
            raise data_removed(what)
        return self._data

    def _part[Part](self, name: str, compute: Callable[[Design, FloatArray], Part]) -> Part:
        if name not in self._parts:
            with activity(f"Computing the {name}"):
                self._parts[name] = compute(*self.data(f"The {name}"))
        return self._parts[name]

    def release_data(self) -> None:
        """Compute the parts that hold no rows, so that new tests work, and drop the rest."""
        process = self.estimator.process
        if process.has_fast_fits:
            _ = self.moments, self._derivatives
        if process.k_free:
            self.guard.release_data()
        if self.fit.nobs <= _LONGEST_PREPARED_MIXTURE or not process.has_fast_fits:
            _ = self.mixture
        self._parts.pop("simulation", None)
        self._data = self.table = None

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if self._data is not None:  # The rest is quick to compute again.
            state["_parts"] = {key: part for key, part in self._parts.items() if key == "moments"}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "estimator" not in state:  # Format 1.
            self.estimator, self.count, self.df = self.fit.estimator, self.fit.nobs, self.fit.df
            if (mixture := self._parts.pop("integrated test", None)) is not None:
                self._parts["mixture"] = [(np.arange(1), mixture)]
                self._parts["guard"] = Guard.of_format_1(self.fit, mixture)

    @property
    def processes(self) -> list[ErrorProcess]:
        """The processes to which the mixture's nodes belong."""
        return [self.estimator.process]

    @property
    def fits(self) -> Fits:
        if self.is_single:
            return self.fit.as_batch()
        return self._part(
            "fits",
            lambda design, endog: design.fit_each(
                self.estimator.process, endog, self.estimator.estimate(design, endog).nodes
            ),
        )

    @property
    def simulations(self) -> list[Simulation]:
        return self._part(
            "simulation",
            lambda design, _: [
                Simulation(design, self.estimator, node, self.nsim, self.seed)
                for node in self.fits.nodes
            ],
        )

    def null_draws(self, fewest: int) -> NullDraws:
        """Return a single fit's simulated refits: the usual ones, if there are enough."""
        if self.nsim >= fewest:
            return self.simulations[0].draws()
        design, _ = self.data("A simulation")
        return NullDraws.simulate(design, self.estimator, self.fit.node, fewest, self.seed)

    @property
    def moments(self) -> Any:
        """A fit's `Moments`, or a row of their values for each sample of a batch."""
        if not self.estimator.k_free:
            return exact_moments(self.estimator.process)
        return self._part("moments", lambda *_: self._moments())

    def _moments(self) -> Moments | FloatArray:
        if self.table is not None:
            return (
                self.table._at(self.fit.node)
                if self.is_single
                else self.table._values(self.fits.nodes)
            )
        each = [simulation.moments() for simulation in self.simulations]
        return each[0] if self.is_single else np.array([moments.values for moments in each])

    @property
    def _derivatives(self) -> GramDerivatives:
        def compute(design: Design, endog: FloatArray) -> GramDerivatives:
            values = np.broadcast_to(design.basis, (endog.shape[1], *design.basis.shape))
            return self.estimator.process.gram_derivatives(design.layout, values, self.fits.nodes)

        return self._part("expansion", compute)

    def expansion(self, restriction: FloatArray) -> Expansion:
        """Return the expansion for restrictions on the coordinates."""
        if not self.estimator.k_free:
            return Expansion(0.0, 0.0, len(restriction), self.count, self.df)
        return self._for_hypothesis(
            "latest expansion",
            restriction,
            lambda: expand(self._derivatives, restriction, self.moments, self.count),
        )

    def _for_hypothesis[Part](
        self, name: str, rows: FloatArray, compute: Callable[[], Part]
    ) -> Part:
        """Keep what the corrections of one hypothesis share, until the next hypothesis."""
        key, kept = rows.tobytes(), self._parts.get(name)
        if kept is None or kept[0] != key:
            kept = self._parts[name] = key, compute()
        return kept[1]

    @property
    def mixture(self) -> Mixture:
        """The nodes of a single fit."""
        return self._part("mixture", lambda _, endog: list(self._mixtures_of(np.arange(1))))[0][1]

    def mixtures(self, samples: IntArray) -> Iterator[tuple[IntArray, Mixture]]:
        """Yield groups of the samples that share their nodes, each with its mixture."""
        return iter([(samples, self.mixture)]) if self.is_single else self._mixtures_of(samples)

    def _mixtures_of(self, samples: IntArray) -> Iterator[tuple[IntArray, Mixture]]:
        (design, endog), process = self.data("The mixture"), self.estimator.process
        if process.has_fast_fits or not process.k_free:
            for group, mixture in integrate(design, process, endog[:, samples]):
                yield samples[group], mixture
            return
        budget = node_budget(self.nsim, design, [process])
        for sample in samples[:, None]:
            sampler = Sampler(design, process, endog[:, sample], generator(self.seed, NODE_STREAM))
            # A long series has one maximum that matters, which a penalised fit has found.
            known = self.estimator.penalized and design.nobs > _SEARCHED_ROWS
            sampler.explore(budget // 4, self.fits.nodes[sample[0]] if known else None)
            sampler.refine(budget // 4)
            sampler.refine(budget // 2)
            sampler.settle()
            yield sample, sampler.mixture()

    def _guard_near(self, node: FloatArray) -> Guard:
        return Guard.capped(self.data("The guarded test")[0], [(self.estimator.process, node)])

    @property
    def guard(self) -> Guard:
        """The guard of a single fit, or of any sample if the process is only serial."""
        near = self.fit.node if self.is_single else np.zeros(self.estimator.process.size)
        return self._part("guard", lambda *_: self._guard_near(near))

    def guard_of(self, sample: int) -> Guard:
        """Return the guard of one sample. It depends on the sample only through any parts."""
        process = self.estimator.process
        if self.is_single or process.k_serial == process.size:
            return self.guard
        return self._guard_near(self.fits.nodes[sample])

    def spread(self, restriction: FloatArray) -> float:
        """Return `Guard.spread`."""
        # Only results of format 1, with over 2,000 rows and all of them removed, lack a guard.
        known = self._data is not None or "guard" in self._parts
        return self.guard.spread(restriction) if known else 0.0

    def question(self, restriction: FloatArray) -> Question:
        """Ask of every sample whether the restrictions are zero."""
        return self._for_hypothesis(
            "latest question", restriction, lambda: Question.of_batch(self.fits, restriction)
        )

    def sensitivity(self, kind: str) -> CovarianceSensitivity:
        """Return what the Satterthwaite or the Kenward-Roger test needs."""
        return self._part(
            f"{kind} test",
            lambda design, endog: sensitivity(
                design, self.estimator, endog, self.fits, expected=kind == "kenward-roger"
            ),
        )
