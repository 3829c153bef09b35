"""A cached kernel is loaded only for what it was compiled for."""

import importlib.util
import sys

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from skfc._jit import kernel

def adding(number):
    @kernel
    def add(values):
        return values[0] + number * {factor}
    return add
"""
ONE = np.ones(2)


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Make kernels as a new process would have them, with nothing but the disk cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def make(number, factor=1):
        path = tmp_path / f"kernels_of_{tmp_path.name}.py"
        if not path.exists() or path.read_text() != SOURCE.format(factor=factor):
            path.write_text(SOURCE.format(factor=factor))
            sys.modules["skfc._kernel_cache"]._digest.cache_clear()
        spec = importlib.util.spec_from_file_location(path.stem, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, path.stem, module)
        spec.loader.exec_module(module)
        return module.adding(number)

    return make


def test_the_cache_serves_each_closure(fresh_kernel):
    assert (fresh_kernel(1)(ONE), fresh_kernel(2)(ONE)) == (2, 3)
    for number in (2, 1):
        add = fresh_kernel(number)
        assert add(ONE) == 1 + number
        assert (len(add.stats.cache_hits), len(add.stats.cache_misses)) == (1, 0)


@pytest.mark.parametrize(
    ("number", "factor", "values"),
    [(2, 1, ONE), (1, 1, np.ones(2, np.float32)), (1, 7, ONE)],
    ids=["another measure", "another precision", "another release"],
)
def test_an_index_that_points_to_older_code(
    fresh_kernel, tmp_path, monkeypatch, number, factor, values
):
    def disk_full(*_):
        raise OSError("No space left on device")

    fresh_kernel(1)(ONE)
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", disk_full)
        assert fresh_kernel(number, factor)(values) == 1 + number * factor
    assert index.exists()
    assert fresh_kernel(number, factor)(values) == 1 + number * factor


def test_a_damaged_file_is_replaced(fresh_kernel, tmp_path):
    fresh_kernel(1)(ONE)
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert fresh_kernel(1)(ONE) == 2
    add = fresh_kernel(1)
    assert add(ONE) == 2
    assert (len(add.stats.cache_hits), len(add.stats.cache_misses)) == (1, 0)
