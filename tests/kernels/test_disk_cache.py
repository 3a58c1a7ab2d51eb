import os
import subprocess
import sys
from pathlib import Path

import pytest

KERNEL = """
from helper import step
from mixscale.kernels.jit import kernel

@kernel
def stepped(x):
    return step(x)
"""
HELPER = """
from mixscale.kernels.jit import inline

@inline
def step(x):
    return x + {}
"""


@pytest.fixture(autouse=True)
def _a_kernel_in_two_files():
    Path("sample.py").write_text(KERNEL)
    Path("helper.py").write_text(HELPER.format(1))


def started(value, first=""):
    """A process that prints the kernel's answer, and whether it came from the cache."""
    script = (
        f"{first}\nfrom sample import *; print(stepped({value}), bool(stepped.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True
    )


def answer(process):
    return process.communicate()[0].strip()


def test_processes_that_compile_at_once_each_keep_their_own_code():
    assert list(map(answer, [started(1), started(0.5)])) == ["2 False", "1.5 False"]
    assert list(map(answer, [started(1), started(0.5)])) == ["2 True", "1.5 True"]


def test_a_kernel_is_rebuilt_when_it_is_damaged_or_what_it_inlines_has_changed():
    assert answer(started(1)) == "2 False"
    (file,) = Path("cache").rglob("*.nbi")
    file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    assert answer(started(1)) == "2 False"
    Path("helper.py").write_text(HELPER.format(20))
    assert answer(started(1)) == "21 False"


@pytest.mark.parametrize(
    "change",
    [
        "del caching.FunctionCache",
        "del caching.CacheImpl.filename_base",
        "del caching.Cache._index_key",
    ],
)
def test_kernels_run_without_a_cache_when_numbas_private_classes_change(change):
    first = f"import numba.core.ccallback; from numba.core import caching; {change}"
    assert answer(started(1, first)) == "2 False"


def test_a_second_fit_compiles_nothing(census):
    script = f"""
import mixscale
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    mixscale.fit({str(census)!r}, k=2)
print([e.data["dispatcher"].__name__ for _, e in compiled.buffer])
"""
    runs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert runs[1] == "[]\n"
