"""What a call needs of its process and its system, and what it leaves there."""

import os
import subprocess
import sys

# The libraries are imported first, since what they do on import is theirs to answer for.
UNCHANGED = """
import logging, os, signal
import dask.config, distributed, duckdb, numba, polars, pyarrow, threadpoolctl
import mixscale

def state():
    loggers = [logging.getLogger(name) for name in ("", "distributed", "mixscale", "filelock")]
    return (
        os.getcwd(), signal.getsignal(signal.SIGTERM),
        [(logger.level, [(h, h.level) for h in logger.handlers]) for logger in loggers],
        pyarrow.cpu_count(), pyarrow.io_thread_count(), polars.thread_pool_size(),
        {pool["num_threads"] for pool in threadpoolctl.threadpool_info()},
        dask.config.get("scheduler", None),
    )

def check():
    changed = {name for name, _ in os.environ.items() ^ environment.items()}
    assert not changed, changed
    assert state() == before, (before, state())

if __name__ == "__main__":
    environment, before = dict(os.environ), state()
    for scheduler in ("threads", "processes"):
        mixscale.describe({"x": [1.5, 2.5, 9.5]}, workers=1, scheduler=scheduler)
        check()
    mixscale.fit({"x": [1.5, 2.5, 9.5]}, 2, workers=1, out="out")
    check()
"""
WITHOUT_UNIX = """
import os, sys
sys.modules["fcntl"] = sys.modules["resource"] = None
import mixscale
with open("t.csv", "w") as file:
    file.write("x\\n1.5\\n2.5\\n9.5\\n")
for k in (3, 2):
    assert mixscale.fit("t.csv", k, out="out", scratch="scratch").model.k == k
assert (sorted(os.listdir()), os.listdir("scratch")) == (["out", "scratch", "t.csv"], [])
"""


def test_a_call_from_python_changes_nothing_in_the_process():
    theirs = ("POLARS_", "MALLOC_", "OPENBLAS_", "OMP_", "MKL_")
    clean = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
    subprocess.run([sys.executable, "-c", UNCHANGED], env=clean, check=True)


def test_a_fit_needs_no_module_that_windows_lacks():
    subprocess.run([sys.executable, "-c", WITHOUT_UNIX], check=True)
