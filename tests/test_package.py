import ast
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.graphics.figures import figure_and_axes

PACKAGE = Path(ct.__file__).parent
ROOT = Path(__file__).parents[1]
CORE = ["data", "simulation", "corrections"]
#: What each package may import, beside itself and the top-level helper modules.
LAYERS = {
    "data": [],
    "simulation": CORE[:1],
    "corrections": CORE[:2],
    "regression": CORE,
    "tsa": [*CORE, "regression"],
    "multivariate": CORE,
    "panel": [*CORE, "multivariate"],
}
ENTRY_POINTS = {"graphics", "formula", "api", "__init__"}


def python(code, **environment):
    options = {"capture_output": True, "text": True, "check": True, "env": os.environ | environment}
    return subprocess.run([sys.executable, "-c", code], **options).stdout.strip()


def imported_packages(path):
    """Yield each of our packages that a module imports, and whether it does so on loading."""
    tree, parents = ast.parse(path.read_text()), path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.ImportFrom):
            base = [*parents[: len(parents) + 1 - node.level]] if node.level else []
            names = [
                ".".join([*base, *filter(None, [node.module]), item.name]) for item in node.names
            ]
        elif isinstance(node, ast.Import):
            names = [item.name for item in node.names]
        for name in names:
            if name.startswith("corrected_tests."):
                yield name.split(".")[1], node in tree.body


def test_imports_follow_the_layers():
    faults, checked = [], 0
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if home in ENTRY_POINTS:
            continue
        assert home in LAYERS or path.parent == PACKAGE
        for target, on_loading in imported_packages(path):
            checked += 1
            helper = target not in LAYERS and target not in ENTRY_POINTS
            lazy_plot = target == "graphics" and not on_loading
            if not (helper or lazy_plot or target in (home, *LAYERS.get(home, ()))):
                faults.append(f"{path.relative_to(PACKAGE)} imports {target}")
    assert checked > 100
    assert not faults


def test_every_public_name_loads_and_is_documented():
    assert sorted(ct.api.__all__) == ct.__all__
    reference = (ROOT / "docs" / "api.rst").read_text()
    for name in ct.__all__:
        assert getattr(ct, name) is getattr(ct.api, name)
        assert getattr(ct, name).__doc__
        assert f" {name}\n" in reference
    assert all(callable(getattr(ctf, name)) for name in ctf.__all__)


def test_importing_compiles_nothing_and_loads_no_extra(tmp_path):
    code = (
        "import sys, corrected_tests.api; print({'matplotlib', 'distributed'} & set(sys.modules))"
    )
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "set()"
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_filter_set_after_the_import_holds():
    code = """
import warnings, corrected_tests as ct
warnings.simplefilter("error", UserWarning)
try:
    ct.ARMA11GLS([1, 3, 2, 5, 4, 7], time=[0, 1, 10, 20, 30, 40])
except ct.exceptions.DataWarning:
    print("raised")
"""
    assert python(code) == "raised"


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    from corrected_tests._jit import kernel

    def refuse(self):
        raise OSError("read-only file system")

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda x: x + 1)(1) == 2


def test_a_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"corrected_tests\[plot\]"):
        figure_and_axes()


@pytest.mark.filterwarnings("default", "ignore:.*non-interactive")
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_run(script, capsys, pyplot):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
