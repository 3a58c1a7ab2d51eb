import numba
import numpy as np
import pytest

from mixscale.kernels import compiler
from mixscale.kernels.jit import inline, kernel
from mixscale.kernels.patches import load, store
from mixscale.kernels.powers import exp2, log2


@pytest.fixture(autouse=True)
def _nothing_cached(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def a_kernel():
    doubled = inline(lambda patch: 2 * patch)

    def powers(values, results):
        store(results, 0, log2(load(values, 0)))
        store(results, 1, exp2(1 - doubled(load(values, 0)) / 8))

    return kernel(powers)


def check(powers):
    values, results = np.geomspace(1e-3, 200, 32, dtype=np.float32), np.empty((2, 32), np.float32)
    powers(values, results)
    np.testing.assert_allclose(results[0], np.log2(values), atol=1e-6)
    np.testing.assert_allclose(results[1], np.exp2(1 - values / 4), rtol=1e-6)


def test_the_installed_numba_compiles_kernels_the_quick_way():
    check(powers := a_kernel())
    assert isinstance(powers.overloads[powers.signatures[0]].library, compiler._KernelCode)


def test_kernels_are_compiled_as_usual_when_numbas_private_methods_change(monkeypatch):
    monkeypatch.setattr(compiler._KernelCode, "_optimize_functions", lambda self, _: self._gone)
    check(powers := a_kernel())
    assert not isinstance(powers.overloads[powers.signatures[0]].library, compiler._KernelCode)
