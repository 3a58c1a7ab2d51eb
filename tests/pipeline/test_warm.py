import subprocess
import sys

from mixscale.pipeline import warm
from tests.helpers import run

COMPILED = """
import sys, mixscale
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    mixscale.segment(sys.argv[1], out="out")
print([e.data["dispatcher"].__name__ for _, e in compiled.buffer])
"""


def test_after_warming_a_first_job_compiles_nothing_and_no_file_is_left(
    census, monkeypatch, tmp_path
):
    monkeypatch.setattr(warm, "_SHAPES", [shape for shape in warm._SHAPES if shape.rows < 10_000])
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    run("warm")
    assert list(tmp_path.iterdir()) == []
    assert subprocess.check_output([sys.executable, "-c", COMPILED, census], text=True) == "[]\n"
