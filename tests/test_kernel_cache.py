import gc
import importlib
import sys

import pytest
from numba.core import caching

OUTER = """
from corrected_tests._jit import kernel
from .constants import SHIFT
from .inner import scale

@kernel
def apply(x):
    return scale(x) + SHIFT
"""
INNER = """
from corrected_tests._jit import kernel

@kernel
def scale(x):
    return {} * x
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Install a release of a small package, import it afresh, and call its kernel."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (package := tmp_path / "release").mkdir()
    (package / "outer.py").write_text(OUTER)

    def install_and_call(factor=2, shift=0):
        (package / "inner.py").write_text(INNER.format(factor))
        (package / "constants.py").write_text(f"SHIFT = {shift}")
        importlib.invalidate_caches()
        apply = importlib.import_module("release.outer").apply
        value = apply(1)
        for name in [name for name in sys.modules if name.split(".")[0] == "release"]:
            del sys.modules[name]
        return value, "cached" if apply.stats.cache_hits else "compiled"

    return install_and_call


def test_a_change_in_another_file_is_compiled(run):
    assert run() == (2, "compiled")
    assert run() == (2, "cached")
    assert run(factor=3) == (3, "compiled")
    assert run(factor=3, shift=10) == (13, "compiled")


def test_empty_and_unwritable_cache_files_are_passed_over(run, tmp_path):
    run()
    (path,) = tmp_path.rglob("outer.*.nbc")
    path.write_bytes(b"")
    assert run() == (2, "compiled")
    assert run() == (2, "cached")
    path.unlink()
    path.mkdir()
    assert run() == (2, "compiled")


def one_more_field(self, *args, key=caching.Cache._index_key):
    return (*key(self, *args), "more")


def other_arguments(self):
    raise AssertionError("never reached")


@pytest.mark.parametrize(
    ("name", "replacement"),
    [
        ("Cache._index_key", one_more_field),
        ("Cache._index_key", None),
        ("Cache.__init__", other_arguments),
        ("CompileResultCacheImpl.rebuild", other_arguments),
        ("CompileResultCacheImpl.reduce", None),
        ("FunctionCache", None),
    ],
)
def test_kernels_compile_when_numbas_internals_change(run, monkeypatch, name, replacement):
    if replacement is None:
        monkeypatch.delattr(f"numba.core.caching.{name}")
    else:
        monkeypatch.setattr(f"numba.core.caching.{name}", replacement)
    assert [run(), run()] == [(2, "compiled")] * 2


def test_another_build_of_python_has_its_own_files(run, monkeypatch):
    run()
    monkeypatch.setattr(sys, "abiflags", "td", raising=False)
    assert [run(), run()] == [(2, "compiled"), (2, "cached")]


def test_compiling_leaves_the_garbage_collector_as_it_was(run):
    frozen = gc.get_freeze_count()
    run()
    assert gc.isenabled()
    assert gc.get_freeze_count() <= frozen
