"""Record what a release promises: `python -m tests.released.record REVISION`.

The revision's code is unpacked into a temporary folder and run there in a process of its own, so
nothing in the record comes from the working tree's package.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def record(revision):
    commit = git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    with tempfile.TemporaryDirectory() as scratch:
        code, recorded = Path(scratch, "code"), Path(scratch, "recorded")
        code.mkdir()
        recorded.mkdir()
        subprocess.run(["tar", "-x", "-C", code], input=git("archive", commit), check=True)
        # The revision's package, with today's recorder beside it.
        shutil.rmtree(code / "tests", ignore_errors=True)
        shutil.copytree(HERE, code / "tests/released", ignore=shutil.ignore_patterns("sets"))
        subprocess.run(
            [sys.executable, "-m", "tests.released.recording", code],
            cwd=recorded,
            env=os.environ | {"PYTHONPATH": str(code), "PYTHONWARNINGS": "ignore"},
            check=True,
        )
        # A job's state names its inputs in full. This is as if the job's folder had been moved since.
        state = recorded / "scores/run.json"
        state.write_text(state.read_text().replace(scratch, ""))
        for file in filter(Path.is_file, recorded.rglob("*")):
            for path in (scratch, sys.prefix, ROOT):
                if os.fsencode(path) in file.read_bytes():
                    sys.exit(f"{file.name} holds the path {path}, so nothing was recorded.")
        target = HERE / "sets" / commit[:7]
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(recorded, target)
    print(f"Recorded {target.relative_to(ROOT)}. Commit that folder.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Name one git revision, as in: python -m tests.released.record f1c899a")
    record(sys.argv[1])
