"""Every correction of a regression by name, and how its reference distribution is built.

A builder serves a batch of samples, and a user's fit is a batch of one. Where a method does not
apply, a fit gets an error and a batch gets NaN.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..._options import check_between
from ..._typing import Alternative, Caution, FloatArray, IntArray, Numbers
from ...base.hypothesis import Hypothesis
from ...base.inference import ignore_caution
from ...corrections.bootstrap import BootstrapF, BootstrapT
from ...corrections.cornish_fisher import CornishFisherF, CornishFisherT
from ...corrections.cumulants import FROM_DRAWS, f_from_draws, t_from_draws
from ...corrections.edgeworth import EdgeworthF, EdgeworthT
from ...corrections.names import TABLE_KINDS, Correction, require_built
from ...corrections.reference import FReference, PlainF, PlainT, Reference, SquaredT, TReference
from ...exceptions import NotAvailableError
from ..dynamics.draws import DrawnReferences
from ..estimation.estimators import Estimator
from . import policy
from .averaging import Average
from .calibration import beyond_guarantee, calibrate
from .information import degrees_of_freedom, on_boundary
from .question import Question
from .references import References


class Request(NamedTuple):
    """One test to build, for some of a batch's samples."""

    references: References
    correction: Correction
    question: Question
    caution: Caution
    samples: IntArray


#: Groups of samples that share a reference distribution, each with that distribution.
Answers = Iterator[tuple[IntArray, Reference]]
Builder = Callable[[Request], Answers]

_EXPANSIONS = {
    "edgeworth": (EdgeworthT, EdgeworthF),
    "cornish-fisher": (CornishFisherT, CornishFisherF),
}


def _plain(request: Request) -> Answers:
    correction, question = request.correction.as_kind("plain"), request.question
    df = np.inf if correction.asymptotic else request.references.df
    yield request.samples, _scaled(correction.name(joint=question.joint), question, df, 1.0)


def _exact_if_known(builder: Builder) -> Builder:
    """With nothing about the errors to estimate, the plain test is exact."""
    return lambda request: (builder if request.references.estimator.k_free else _plain)(request)


def _auto(request: Request) -> Answers:
    for kind, samples, reason in policy.choose(request.references, request.question):
        correction = Correction(kind, request.correction.asymptotic)
        chosen = request._replace(correction=correction, samples=samples, caution=ignore_caution)
        for group, reference in OF_PROCESS[kind](chosen):
            reference.reason = reason
            yield group, reference


def _expanded(request: Request) -> Answers:
    references, correction, question, caution, samples = request
    estimator, expansion = references.estimator, references.expansion(question.restriction)
    if estimator.k_free and not estimator.penalized:
        caution(
            "expansion",
            f"The {correction.kind} expansion is unreliable with method={estimator.method!r}. Use "
            "method='penalized-reml', or correction='auto' or 'integrated'.",
        )
    elif not np.all(expansion.in_range):
        caution(
            "expansion",
            f"The {correction.kind} expansion is out of its range here: the correction is larger "
            "than what it corrects. Use correction='auto' or 'integrated'.",
        )
    yield samples, _EXPANSIONS[correction.kind][question.joint](correction, expansion)


def _bootstrap(request: Request) -> Answers:
    references, question = request.references, request.question
    design, _ = references.data("The bootstrap")
    for sample, simulation in zip(request.samples[:, None], references.simulations, strict=True):
        draws = simulation.draws().statistics(design, question.restriction, joint=question.joint)
        if question.joint:
            yield sample, BootstrapF(draws, question.size, references.df)
        else:
            yield sample, BootstrapT(draws, references.df)


def _mixed(request: Request) -> Answers:
    references, question, kind = request.references, request.question, request.correction.kind
    for group, mixture in references.mixtures(request.samples):
        tilt = None
        if kind == "guarded":
            guard = references.guard_of(group[0])
            tilt = guard.log_tilt(mixture, question.restriction)
            mixture = replace(
                mixture, scale=mixture.scale * guard.widening(question.restriction) ** 2
            )
        single = references.is_single
        reference = mixture.reference(question.among(group), kind, log_tilt=tilt, single=single)
        yield group, _on_scale(reference, request)


def _averaged(request: Request) -> Answers:
    average = cast(Average, request.references)
    yield request.samples, _on_scale(average.mix(request.correction, request.question), request)


def _with_own_df(request: Request) -> Answers:
    references, question, kind = request.references, request.question, request.correction.kind
    require_reml(kind, references.estimator)
    if not references.estimator.k_free:
        yield request.samples, _scaled(kind, question, references.df, 1.0)
        return
    terms = references.sensitivity(kind)
    df, factor = degrees_of_freedom(kind, terms, question.restriction, question.unit)
    if references.is_single and np.isnan(df[0]):
        process, node = references.fit.process, references.fit.node
        reason = "no F distribution matches the statistic's approximate moments"
        if on_boundary(process, node):
            named = zip(process.names, node, strict=True)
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
    yield request.samples, _scaled(kind, question, references.own(df), references.own(factor))


def _worst_case(request: Request) -> Answers:
    references, correction, question, caution, samples = request
    (design, endog), process = references.data("The worst-case test"), references.estimator.process
    max_ar = check_between("max_ar", correction.option("max_ar", references.max_ar), 0, 1)
    test = references.worst_case or calibrate(
        design, process, question.restriction, max_ar, references.seed
    )
    if references.is_single and (message := beyond_guarantee(process, references.fit.node, max_ar)):
        caution("max_ar", message)
    reference = test.reference(design, endog, question, single=references.is_single)
    yield samples, _on_scale(reference, request)


def _from_draws(request: Request) -> Answers:
    references, correction, question, _, samples = request
    refits = cast(DrawnReferences, references).refits
    draws = refits.statistics(question.restriction, joint=question.joint)
    if question.joint:
        yield samples, f_from_draws(correction, draws, question.size, references.df)
    else:
        yield samples, t_from_draws(correction, draws, references.df)


def _needs_fixed_regressors(request: Request) -> Answers:
    raise NotAvailableError(
        f"correction={request.correction.kind!r} holds for fixed regressors, and a lag of the "
        "response is not fixed. Use correction='auto' or 'bootstrap'."
    )


#: The corrections of one error process.
OF_PROCESS: dict[str, Builder] = {
    "plain": _plain,
    "edgeworth": _expanded,
    "cornish-fisher": _expanded,
    "auto": _exact_if_known(_auto),
    "guarded": _exact_if_known(_mixed),
    "integrated": _mixed,
    "bootstrap": _bootstrap,
    "worst-case": _exact_if_known(_worst_case),
    "satterthwaite": _with_own_df,
    "kenward-roger": _with_own_df,
}
#: The corrections that use every family of an average. The others use the best one alone.
OF_AVERAGE: dict[str, Builder] = dict.fromkeys(
    ("auto", "averaged", "guarded", "integrated"), _averaged
)
#: The corrections of one process when lags of the response are among the regressors.
OF_LAGS: dict[str, Builder] = {
    **dict.fromkeys(OF_PROCESS, _needs_fixed_regressors),
    **dict.fromkeys(FROM_DRAWS, _from_draws),
    "plain": _plain,
}


def further_corrections(*, averaged: bool) -> tuple[str, ...]:
    """List the values of ``correction=`` beyond the twelve tests."""
    kinds = {**OF_PROCESS, **OF_AVERAGE} if averaged else OF_PROCESS
    return tuple(kind for kind in kinds if kind not in TABLE_KINDS)


def require_reml(kind: str, estimator: Estimator) -> None:
    """Refuse a degrees-of-freedom method for an estimator that it was not derived for."""
    if OF_PROCESS.get(kind) is _with_own_df and estimator.k_free and not estimator.restricted:
        raise NotAvailableError(
            f"correction={kind!r} needs a REML fit, not method={estimator.method!r}. "
            "Use method='reml' or 'penalized-reml'."
        )


def build(
    references: References,
    correction: Correction,
    hypothesis: Hypothesis,
    caution: Caution,
    *,
    joint: bool,
) -> Reference:
    """Return a single fit's reference: of an F test if `joint`, and otherwise of a t test."""
    question = Question.of_fit(references.fit, hypothesis, joint=joint)
    ((_, reference),) = _answers(references, correction, question, caution)
    return reference


def pvalues(
    references: References, correction: Correction, restriction: FloatArray, side: Alternative
) -> FloatArray:
    """Test in every sample that the restrictions are zero; NaN where that cannot be done."""
    if isinstance(references, Average) and correction.kind not in OF_AVERAGE:
        matrix, fit = restriction @ references.fit.to_coordinates, references.single.fit
        if fit.involves_lost(matrix).any():
            return np.array([np.nan])
        references, restriction = references.single.as_batch(), matrix @ fit.to_params
    question = references.question(restriction)
    found = np.empty(len(question.statistic))
    for samples, reference in _answers(references, correction, question, ignore_caution):
        statistic = references.own(question.statistic[samples])
        if isinstance(reference, FReference):
            found[samples] = reference.pvalue(statistic)
        else:
            found[samples] = cast(TReference, reference).pvalue(statistic, side)
    return found


def _answers(
    references: References, correction: Correction, question: Question, caution: Caution
) -> Answers:
    table = OF_LAGS if isinstance(references, DrawnReferences) else OF_PROCESS
    table = OF_AVERAGE if isinstance(references, Average) else table
    require_built(correction, table)
    request = Request(references, correction, question, caution, question.samples)
    for samples, reference in table[correction.kind](request):
        if correction.kind != "plain":
            reference = references.allow_for_variances(reference, question.restriction)
        yield samples, reference


def _on_scale(reference: Reference, request: Request) -> Reference:
    """Turn the t test of one restriction into an F test, if that was asked for."""
    if not (request.question.joint and isinstance(reference, TReference)):
        return reference
    return SquaredT(reference, request.references.own(request.question.statistic))


def _scaled(name: str, question: Question, df: Numbers, factor: Numbers) -> Reference:
    if question.joint:
        return PlainF(name, question.size, df, factor)
    return PlainT(name, df, factor**0.5)
