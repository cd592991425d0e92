"""Every use of statsmodels' private names, and what differs between its two formula engines."""

from __future__ import annotations

import functools
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
from statsmodels.base import wrapper
from statsmodels.base.data import ModelData
from statsmodels.base.model import Model
from statsmodels.formula.formulatools import handle_formula_data
from statsmodels.regression._prediction import PredictionResults as PredictionResults
from statsmodels.regression.linear_model import RegressionModel
lazy from formulaic import ModelSpec
lazy from formulaic.transforms import TRANSFORMS
lazy from statsmodels.formula import options

from ._typing import BoolArray, FloatArray

#: A formula engine's record of a design.
type Spec = patsy.DesignInfo | ModelSpec

_FITTED: ContextVar[Spec | None] = ContextVar("fitted_design", default=None)


@contextmanager
def engine_of(spec: Spec) -> Iterator[None]:
    """Follow the engine that made `spec`, whichever statsmodels is now set to use."""
    token = _FITTED.set(spec)
    try:
        yield
    finally:
        _FITTED.reset(token)


def booleans_are_factors() -> bool:
    """Say whether the formula engine codes a boolean column as a factor, as patsy does."""
    if (spec := _FITTED.get()) is not None:
        return isinstance(spec, patsy.DesignInfo)
    return options.formula_engine == "patsy"


def formula_builtins() -> Mapping[str, Any]:
    """Return the functions that the formula engine knows by itself."""
    return _builtins(booleans_are_factors())


@functools.cache
def _builtins(of_patsy: bool) -> Mapping[str, Any]:
    if of_patsy:
        return {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    return TRANSFORMS


class _RecordDropped(patsy.NAAction):
    """Drops incomplete rows, as by default, and remembers which."""

    dropped: Any = False

    def handle_NA(
        self, values: list[np.ndarray], is_NAs: list[BoolArray], origins: list[patsy.Origin]
    ) -> list[np.ndarray]:
        self.dropped = np.any(is_NAs, axis=0)
        return super().handle_NA(values, is_NAs, origins)


def evaluate_formula(
    formula: str, frame: pd.DataFrame, namespace: Mapping[str, Any], as_arrays: Container[str]
) -> tuple[pd.DataFrame, pd.DataFrame, Spec]:
    """Return the response and regressors of the complete rows, and the engine's design record.

    The columns `as_arrays` need none of pandas' methods, and patsy is quicker without them.
    """
    if not booleans_are_factors():
        sides, _, spec = handle_formula_data(frame, None, formula, dict(namespace), "drop")
        # A plain frame sheds the engine's attachments, which cannot be pickled.
        return _plain(sides[0]), _plain(sides[1]), spec
    columns = {
        name: column.to_numpy()
        if name in as_arrays and isinstance(column.dtype, np.dtype)
        else column
        for name, column in frame.items()
    }
    scope, missing = patsy.EvalEnvironment([dict(namespace)]), _RecordDropped()
    sides = patsy.dmatrices(formula, columns, scope, missing)
    if len(missing.dropped) != len(frame):
        raise ValueError(f"its terms have {len(missing.dropped)} rows, not {len(frame)}")
    rows = frame.index[~missing.dropped] if missing.dropped.any() else frame.index
    endog, exog = (
        pd.DataFrame(np.asarray(side), rows, side.design_info.column_names, copy=False)
        for side in sides
    )
    return endog, exog, sides[1].design_info


def _plain(matrix: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(matrix.to_numpy(float), index=matrix.index, columns=list(matrix.columns))


def apply_spec(spec: Spec, frame: pd.DataFrame, namespace: Mapping[str, Any]) -> pd.DataFrame:
    """Return the regressors that a fitted design gives for the complete rows of new data."""
    if isinstance(spec, patsy.DesignInfo):
        return _plain(patsy.build_design_matrices([spec], frame, return_type="dataframe")[0])
    return _plain(spec.get_model_matrix(frame, context=dict(namespace)))


def drop_terms(spec: Spec, names: Iterable[str]) -> Spec:
    """Return the design record without the terms called `names`."""
    if isinstance(spec, patsy.DesignInfo):
        return spec.subset([term for term in spec.term_names if term not in names])
    unwanted = {"1" if name == "Intercept" else name for name in names}
    return spec.subset([term for term in spec.terms if str(term) not in unwanted])


def term_columns(spec: Spec) -> dict[str, list[str]]:
    """Return the names of each term's columns."""
    names = list(spec.column_names)
    if isinstance(spec, patsy.DesignInfo):
        return {term: names[part] for term, part in spec.term_name_slices.items()}
    return {
        "Intercept" if str(row.term) == "1" else str(row.term): list(row.columns)
        for row in spec.structure
    }


def factor_levels(spec: Spec) -> dict[str, list[Any]]:
    """Return the levels of each categorical factor."""
    if isinstance(spec, patsy.DesignInfo):
        infos = spec.factor_infos.items()
        return {factor.name(): list(info.categories) for factor, info in infos if info.categories}
    states = spec.encoder_state.items()
    return {name: list(state["categories"]) for name, (_, state) in states if "categories" in state}


def own_terms(spec: Spec) -> dict[str, tuple[object, list[str]]]:
    """Return each term with its columns, under the name that statsmodels' tables give it."""
    if isinstance(spec, patsy.DesignInfo):
        return {term.name(): (term, term_columns(spec)[term.name()]) for term in spec.terms}
    return {str(row.term): (row.term, list(row.columns)) for row in spec.structure}


def factor_coding(spec: Spec, name: str) -> tuple[list[Hashable], FloatArray] | None:
    """Return a term's levels and each one's values in its columns, if it is a lone factor."""
    term: Any
    term, columns = own_terms(spec).get(name, (None, []))
    if term is None or len(term.factors) != 1:
        return None
    (factor,), is_patsy = term.factors, isinstance(spec, patsy.DesignInfo)
    if (levels := factor_levels(spec).get(factor.name() if is_patsy else factor.expr)) is None:
        return None
    if is_patsy:
        return levels, spec.term_codings[term][0].contrast_matrices[factor].matrix
    coding = spec.factor_contrasts[factor].get_coding_matrix(len(columns) != len(levels))
    return levels, np.asarray(coding)


def narrow_spec(spec: Spec, columns: Sequence[str]) -> Spec:
    """Return a record whose terms have only these columns. It can label them, not build them."""
    if not isinstance(spec, patsy.DesignInfo):
        structure = [
            type(row)(row.term, row.scoped_terms, [name for name in row.columns if name in columns])
            for row in spec.structure
        ]
        return spec.update(structure=structure)
    narrow, start = shallow_copy(spec), 0
    narrow.column_name_indexes = {name: place for place, name in enumerate(columns)}
    narrow.term_slices, narrow.term_name_slices = {}, {}
    for term, names in zip(spec.terms, term_columns(spec).values(), strict=True):
        part = slice(start, start := start + sum(name in columns for name in names))
        narrow.term_slices[term] = narrow.term_name_slices[term.name()] = part
    return narrow


def set_spec(model: Model, design: Any) -> None:
    """Put the record of a formula's terms where statsmodels looks for it.

    statsmodels takes the terms' columns for the parameters, which holds only in a regression.
    """
    spec = design.term_spec if isinstance(model, RegressionModel) else None
    model.data.model_spec = spec


def has_terms(data: ModelData) -> bool:
    """Say whether statsmodels will find a design record."""
    return getattr(data, "model_spec", None) is not None


def shallow_copy[Item](item: Item) -> Item:
    """Copy an object's attributes. ``copy.copy`` would pickle them and run the formula again."""
    twin = object.__new__(type(item))
    vars(twin).update(vars(item))
    return twin


def without_spec(data: ModelData) -> ModelData:
    """Copy a model's ``data`` so that statsmodels does not run the formula again on loading."""
    bare = shallow_copy(data)
    vars(bare).pop("model_spec", None)
    return bare


def copy_without_rows(model: Model) -> Model:
    """Copy a model with every per-row object blanked and the names kept."""
    bare = shallow_copy(model)
    bare.data = shallow_copy(model.data)
    if getattr(model, "formula_design", None) is not None:
        bare.formula_design = model.formula_design.without_rows(len(model.data.frame))
        set_spec(bare, bare.formula_design)
    bare.data._cache = {"xnames": model.data.xnames, "ynames": model.data.ynames}
    for attribute in ("endog", "exog", "orig_endog", "orig_exog", "frame", "missing_row_idx"):
        setattr(bare.data, attribute, None)
    for attribute in model._data_attr:
        if "." not in attribute:
            setattr(bare, attribute, None)
    return bare


def start_regression(model: Model) -> None:
    """Do what ``RegressionModel.initialize`` does, but for the whitening."""
    model.nobs = float(len(model.endog))
    model._df_model = model._df_resid = model.rank = None


def register_rows(model: Model, *attributes: str) -> None:
    """Name further per-row attributes of a model for `copy_without_rows` to blank."""
    model._data_attr.extend(attributes)


def register_options(model: Model, *attributes: str) -> None:
    """Name the attributes from which statsmodels can build the same model again."""
    model._init_keys.extend(attributes)


def erase_cached(results: object, names: Iterable[str]) -> None:
    """Forget lazy values, whether statsmodels or ``functools.cached_property`` holds them."""
    for name in names:
        vars(results).pop(name, None)
        vars(results).get("_cache", {}).pop(name, None)


def label_outputs(
    wrapper_class: type[wrapper.ResultsWrapper],
    results_class: type,
    attributes: Mapping[str, Any] | None = None,
    methods: Mapping[str, Any] | None = None,
) -> None:
    """Bind a pandas wrapper to `results_class`; the stock wrappers ignore overridden methods."""
    wrapper_class._wrap_attrs = {**wrapper_class._wrap_attrs, **(attributes or {})}
    inherited = wrapper_class._wrap_methods.items()
    # Ours label these two themselves, since their options can select a part.
    kept = {name: how for name, how in inherited if name not in ("conf_int", "cov_params")}
    wrapper_class._wrap_methods = {**kept, **(methods or {})}
    wrapper.populate_wrapper(wrapper_class, results_class)


def unwrap(results: Any) -> Any:
    """Return the results inside a pandas wrapper."""
    return results._results if isinstance(results, wrapper.ResultsWrapper) else results
