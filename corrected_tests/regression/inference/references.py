"""Builds each correction's reference distribution, for a batch of samples or a single fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

import numpy as np

from ..._options import check_between
from ..._progress import activity
from ..._typing import Alternative, FloatArray, IntArray
from ...base.contrast import data_removed
from ...base.hypothesis import Hypothesis
from ...corrections.bootstrap import BootstrapF, BootstrapT
from ...corrections.cornish_fisher import CornishFisherF, CornishFisherT
from ...corrections.edgeworth import EdgeworthF, EdgeworthT
from ...corrections.expansion import Expansion
from ...corrections.names import Correction
from ...corrections.reference import PlainF, PlainT, SquaredT
from ...exceptions import NotAvailableError
from ...processes.base import ErrorProcess
from ...processes.records import GramDerivatives
from ...simulation import generator
from ..estimation.design import Design, Fits
from ..estimation.estimators import Estimator
from ..estimation.fit import Fit
from .calibration import DEFAULT_MAX_AR, WorstCase, beyond_guarantee, calibrate
from .guard import LARGE_SPREAD, Guard
from .information import degrees_of_freedom, on_boundary, sensitivity
from .lattice import integrate
from .mixture import Mixture
from .moments import Moments, NullDraws, Simulation, exact_moments, expand
from .question import Question
from .sampling import Sampler, node_budget

FURTHER_CORRECTIONS = (
    "auto", "guarded", "integrated", "bootstrap", "worst-case", "satterthwaite", "kenward-roger",
)  # fmt: skip
DEGREES_OF_FREEDOM_METHODS = ("satterthwaite", "kenward-roger")
EXPANSIONS = {
    "edgeworth": (EdgeworthT, EdgeworthF),
    "cornish-fisher": (CornishFisherT, CornishFisherF),
}
NODE_STREAM = 3
_LONGEST_PREPARED_MIXTURE = 2000
_SEARCHED_ROWS = 130

Part = TypeVar("Part")
Caution = Callable[[str, str], None]
#: Samples that share a reference distribution, with that distribution.
Answers = Iterator[tuple[IntArray, Any]]


class MomentSource(Protocol):
    """Moments that need no simulation, as from a ``MomentTable``."""

    def _at(self, node: FloatArray) -> Moments: ...
    def _values(self, nodes: FloatArray) -> FloatArray: ...


def require_reml(kind: str, estimator: Estimator) -> None:
    """Refuse a degrees-of-freedom method for an estimator that it was not derived for."""
    if kind in DEGREES_OF_FREEDOM_METHODS and estimator.k_free and not estimator.restricted:
        raise NotAvailableError(
            f"correction={kind!r} needs a REML fit, not method={estimator.method!r}. "
            "Use method='reml' or 'penalized-reml'."
        )


def _ignore(topic: str, message: str) -> None:
    """Take the cautions of a batch, which has no reader."""


class References:
    """What the corrections need to know of (T, samples) responses, each part computed once.

    The user's own sample is a batch of one that has a `fit`. Its references hold plain numbers,
    and where a method does not apply it gets an error, while a batch gets NaN.
    """

    #: A calibration that a study made in advance, for its one hypothesis.
    worst_case: WorstCase | None = None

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
        self.fit: Any = fit
        self._data: tuple[Design, FloatArray] | None = (design, endog)
        self.table, self.count, self.df = table, design.count, design.df
        self._parts: dict[str, Any] = {}

    def data(self, what: str) -> tuple[Design, FloatArray]:
        """Return the design and the responses in time order, which `what` needs."""
        if self._data is None:
            raise data_removed(what)
        return self._data

    def _part(self, name: str, compute: Callable[[Design, FloatArray], Part]) -> Part:
        if name not in self._parts:
            with activity(f"Computing the {name}"):
                self._parts[name] = compute(*self.data(f"The {name}"))
        return self._parts[name]

    def release_data(self) -> None:
        """Compute the parts that hold no rows, so that new tests work, and drop the rest."""
        process = self.estimator.process
        if process.expands_well:
            _ = self.moments, self._derivatives
        if process.k_free:
            _ = self.guard
        if self.fit.nobs <= _LONGEST_PREPARED_MIXTURE or not process.expands_well:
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
        if self.fit is not None:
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
                self.table._at(self.fit.node) if self.fit else self.table._values(self.fits.nodes)
            )
        each = [simulation.moments() for simulation in self.simulations]
        return each[0] if self.fit else np.array([moments.values for moments in each])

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

    def _for_hypothesis(self, name: str, rows: FloatArray, compute: Callable[[], Part]) -> Part:
        """Keep what the corrections of one hypothesis share, until the next hypothesis."""
        key, kept = rows.tobytes(), self._parts.get(name)
        if kept is None or kept[0] != key:
            kept = self._parts[name] = key, compute()
        return kept[1]

    @property
    def mixture(self) -> Mixture:
        """The nodes of a single fit."""
        return self._part("mixture", lambda _, endog: list(self._mixtures_of(np.arange(1))))[0][1]

    def _mixtures(self, samples: IntArray) -> Iterator[tuple[IntArray, Mixture]]:
        return iter([(samples, self.mixture)]) if self.fit else self._mixtures_of(samples)

    def _mixtures_of(self, samples: IntArray) -> Iterator[tuple[IntArray, Mixture]]:
        (design, endog), process = self.data("The mixture"), self.estimator.process
        if process.expands_well or not process.k_free:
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
        near = self.fit.node if self.fit else np.zeros(self.estimator.process.size)
        return self._part("guard", lambda *_: self._guard_near(near))

    def build(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution, *, joint: bool
    ) -> Any:
        """Return a single fit's reference: of an F test if `joint`, and otherwise of a t test."""
        question = Question.of_fit(self.fit, hypothesis, joint=joint)
        ((_, reference),) = self._answers(correction, question, caution)
        return reference

    def pvalues(
        self, correction: Correction, restriction: FloatArray, alternative: Alternative
    ) -> FloatArray:
        """Test in every sample that the restrictions are zero; NaN where that cannot be done."""
        question = self._for_hypothesis(
            "latest question", restriction, lambda: Question.of_batch(self.fits, restriction)
        )
        pvalues, side = np.empty(len(question.statistic)), () if question.joint else (alternative,)
        for samples, reference in self._answers(correction, question, _ignore):
            pvalues[samples] = reference.pvalue(self._own(question.statistic[samples]), *side)
        return pvalues

    def _own(self, values: Any) -> Any:
        return values[0] if self.fit else values

    def _answers(self, correction: Correction, question: Question, caution: Caution) -> Answers:
        kind, samples = correction.kind, np.arange(len(question.statistic))
        exact = not self.estimator.k_free and kind in ("auto", "guarded", "worst-case")
        if kind == "plain" or exact:
            name = correction.as_kind("plain").name(joint=question.joint)
            yield samples, _plain(name, question, np.inf if correction.asymptotic else self.df, 1.0)
        elif kind == "auto":
            yield from self._auto(correction, question, samples)
        elif kind in EXPANSIONS:
            expansion = self.expansion(question.restriction)
            self._caution_about(expansion, kind, caution)
            yield samples, EXPANSIONS[kind][question.joint](correction, expansion)
        elif kind == "bootstrap":
            design, _ = self.data("The bootstrap")
            for sample, simulation in zip(samples[:, None], self.simulations, strict=True):
                draws = simulation.draws().statistics(
                    design, question.restriction, joint=question.joint
                )
                yield (
                    sample,
                    (
                        BootstrapF(draws, question.size, self.df)
                        if question.joint
                        else BootstrapT(draws, self.df)
                    ),
                )
        elif kind in DEGREES_OF_FREEDOM_METHODS:
            yield samples, _plain(kind, question, *self._degrees_of_freedom(kind, question))
        elif kind == "worst-case":
            yield samples, self._worst_case(correction, question, caution)
        else:
            yield from self._mixed(kind, question, samples)

    def _spread(self, restriction: FloatArray) -> float:
        # Only results of format 1, with over 2,000 rows and all of them removed, lack a guard.
        known = self._data is not None or "guard" in self._parts
        return self.guard.spread(restriction) if known else 0.0

    def expands(self, kind: str, restriction: FloatArray) -> bool:
        """Say whether a correction needs the moments. The response has no say in that."""
        estimator = self.estimator
        if kind != "auto" or not estimator.k_free:
            return kind in EXPANSIONS and bool(estimator.k_free)
        suits = estimator.penalized and estimator.process.expands_well
        return suits and self._spread(restriction) <= LARGE_SPREAD[len(restriction) > 1]

    def _auto(self, correction: Correction, question: Question, samples: IntArray) -> Answers:
        if not self.estimator.process.expands_well:
            reason = "The expansions are not known to hold the size with these errors."
            yield from self._mixed("guarded", question, samples, reason)
            return
        spread = self._spread(question.restriction)
        reason = (
            f"On this design, persistent errors would make the standard error {np.exp(spread):.1f} "
            "times its typical value."
        )
        if spread > LARGE_SPREAD[question.size > 1]:
            yield from self._mixed("guarded", question, samples, reason)
            return
        beyond = np.ones(samples.size, dtype=bool)
        if self.estimator.penalized:
            expansion = self.expansion(question.restriction)
            beyond &= ~expansion.in_range
            if not beyond.all():
                monotone = Correction("cornish-fisher", correction.asymptotic)
                reference = EXPANSIONS[monotone.kind][question.joint](monotone, expansion)
                reference.reason = reason
                yield samples, reference
        if beyond.any():
            reason = "The expansion is out of its range, or the estimator is not penalised."
            yield from self._mixed("integrated", question, samples[beyond], reason)

    def _mixed(self, kind: str, question: Question, samples: IntArray, reason: str = "") -> Answers:
        process, single = self.estimator.process, self.fit is not None
        for group, mixture in self._mixtures(samples):
            tilt = None
            if kind == "guarded":
                shared = single or process.k_serial == process.size
                guard = self.guard if shared else self._guard_near(self.fits.nodes[group[0]])
                tilt = guard.log_tilt(mixture, question.restriction)
            reference = mixture.reference(question.among(group), kind, log_tilt=tilt, single=single)
            reference.reason = reason
            yield group, self._on_scale(reference, question)

    def _on_scale(self, reference: Any, question: Question) -> Any:
        squared = question.joint and question.size == 1
        return SquaredT(reference, self._own(question.statistic)) if squared else reference

    def _caution_about(self, expansion: Expansion, kind: str, caution: Caution) -> None:
        if self.estimator.k_free and not self.estimator.penalized:
            caution(
                "expansion",
                f"The {kind} expansion is unreliable with method={self.estimator.method!r}. Use "
                "method='penalized-reml', or correction='auto' or 'integrated'.",
            )
        elif not np.all(expansion.in_range):
            caution(
                "expansion",
                f"The {kind} expansion is out of its range here: the correction is larger than "
                "what it corrects. Use correction='auto' or 'integrated'.",
            )

    def _degrees_of_freedom(self, kind: str, question: Question) -> tuple[Any, Any]:
        estimator, fits = self.estimator, self.fits
        require_reml(kind, estimator)
        if not estimator.k_free:
            return self.df, 1.0
        terms = self._part(
            f"{kind} test",
            lambda design, endog: sensitivity(
                design, estimator, endog, fits, expected=kind == "kenward-roger"
            ),
        )
        df, factor = degrees_of_freedom(kind, terms, question.restriction, question.unit)
        if self.fit and np.isnan(df[0]):
            reason = "no F distribution matches the statistic's approximate moments"
            if on_boundary(estimator.process, self.fit.node):
                named = zip(estimator.process.names, self.fit.node, strict=True)
                reason = (
                    f"the estimate {', '.join(f'{name}={value:.4f}' for name, value in named)} is "
                    "on the boundary, where the likelihood's curvature does not measure its "
                    "uncertainty"
                )
            elif np.isnan(terms.weights).any():
                reason = "the information about the errors' parameters is singular"
            raise NotAvailableError(
                f"correction={kind!r} cannot be computed: {reason}. Use correction='auto' or "
                "'integrated', or a lower order."
            )
        return self._own(df), self._own(factor)

    def _worst_case(self, correction: Correction, question: Question, caution: Caution) -> Any:
        (design, endog), process = self.data("The worst-case test"), self.estimator.process
        max_ar = check_between("max_ar", dict(correction.options).get("max_ar", self.max_ar), 0, 1)
        test = self.worst_case or calibrate(
            design, process, question.restriction, max_ar, self.seed
        )
        if self.fit and (message := beyond_guarantee(process, self.fit.node, max_ar)):
            caution("max_ar", message)
        reference = test.reference(design, endog, question, single=self.fit is not None)
        return self._on_scale(reference, question)


def _plain(name: str, question: Question, df: Any, factor: Any) -> PlainT | PlainF:
    if question.joint:
        return PlainF(name, question.size, df, factor)
    return PlainT(name, df, factor**0.5)
