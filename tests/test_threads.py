"""Threads share the filters of warnings, so the library must never change them."""

import ast
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import corrected_tests as ct
import corrected_tests.formula.api as ctf

CHANGERS = {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"}


def test_the_library_never_changes_the_filters():
    uses = [
        f"{path.name}:{node.lineno}"
        for path in Path(ct.__file__).parent.rglob("*.py")
        if "warnings" in (source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if {getattr(node, field, None) for field in ("attr", "id", "name")} & CHANGERS
    ]
    assert not uses


def test_formulas_in_threads_leave_the_filters_alone():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=24), "x": rng.normal(size=24), "g": list("ab") * 12})
    together, seen = threading.Barrier(2, timeout=60), []

    def own(x):
        together.wait()
        seen.append(list(warnings.filters))
        return x**2

    def work(_):
        model = ctf.arma11gls("y ~ own(x) + g", data, eval_env={"own": own})
        return model.formula_design.regressors(data[:5])

    # A first call may import a library that adds its own filters.
    ctf.arma11gls("y ~ x + g", data).formula_design.regressors(data[:5])
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(*pool.map(work, range(2)))
    ours = [[entry for entry in filters if entry not in before] for filters in seen]
    # pandas briefly adds filters of its own, but each names a category.
    assert seen
    assert not [entry for added in ours for entry in added if entry[2] is Warning]
    assert ("ignore", None, Warning, None, 0) not in warnings.filters
