import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.graphics.figures import figure_and_axes

ROOT = Path(__file__).parents[1]


def python(code, **environment):
    options = {"capture_output": True, "text": True, "check": True, "env": os.environ | environment}
    return subprocess.run([sys.executable, "-c", code], **options).stdout.strip()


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


def test_every_lower_bound_is_among_the_oldest_versions_tested():
    bounds = re.findall(r"(?m)^    ([\w-]+)>=([\d.]+)$", (ROOT / "setup.cfg").read_text())
    pins = re.findall(r"(?m)^([\w-]+)==([\d.]+)$", (ROOT / ".ci" / "oldest.txt").read_text())
    assert len(bounds) > 10
    assert dict(bounds) == dict(pins)


def test_a_regression_imports_only_what_it_needs():
    ct.ARIMAGLS([1, 3, 2, 5, 4, 7, 5, 9, 6, 8]).fit().summary()
    code = """
import sys, corrected_tests as ct
ct.ARIMAGLS([1, 3, 2, 5, 4, 7, 5, 9, 6, 8]).fit().summary()
heavy = "scipy.signal matplotlib joblib tqdm xarray numba.np.linalg corrected_tests.panel"
print([name for name in heavy.split() if name in sys.modules])
"""
    # The first fit has cached the kernels, so numba's compiler is not needed either.
    assert python(code) == "[]"
