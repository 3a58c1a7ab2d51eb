"""Running the product as users do, and reaching into a fit where a test must choose its start."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from click.testing import CliRunner
from sklearn.metrics import adjusted_rand_score

import mixscale
from mixscale import cli
from mixscale.blocks.encoding import Encoding
from mixscale.kernels.block import Block
from mixscale.methods.method import Method
from mixscale.parallel.rows import SampleRows
from mixscale.pipeline.session import session
from mixscale.pipeline.stages.prepare import prepare
from mixscale.pipeline.stages.profile import profile_table
from mixscale.progress import Progress
from mixscale.search.descent import Descent
from mixscale.settings import Settings

ROOT = Path(__file__).parents[1]


def run(*arguments, code=0):
    """Run the command line in this process, and check its exit code."""
    result = CliRunner().invoke(cli.main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code in np.atleast_1d(code), result.output
    return result


def refusal(*arguments):
    """The one line of a command that must exit 2."""
    result = run(*arguments, "--quiet", code=2)
    assert not result.stdout
    (line,) = [line for line in result.stderr.splitlines() if not line.startswith("warning: ")]
    assert line.startswith("error: ")
    return line


def summary_of(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def written(table, path="table.parquet", **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(table), path, **options)
    return path


def labels_in(folder):
    return pq.read_table(Path(folder) / "labels")


def clusters_in(folder):
    return labels_in(folder)["cluster"].to_pylist()


def contents(folder, skip=("run.json", "report.html")):
    """Each file's bytes, but for those that tell the time that the run took."""
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name not in skip)
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def fit_labels(table, k, **options):
    return mixscale.fit(table, k, **options).model.predict(table)


def assert_same_partition(first, second):
    assert adjusted_rand_score(first, second) == 1


class Prepared(NamedTuple):
    encoding: Encoding
    method: Method
    block: Block

    def descent(self, max_iter=300):
        return Descent(SampleRows(self.block), self.method, 0.0, max_iter, exact_centres=True)

    def start_at(self, rows):
        return self.descent().totals(self.method.basis.around(self.block.take(np.array(rows))))

    def in_user_units(self, centres):
        numeric = self.encoding.numeric
        return centres * [c.scale for c in numeric] + [c.origin for c in numeric]


def prepared(table, k, **options):
    settings = Settings.of(k=k, **options)
    with session("fit", table, settings, Progress()) as job:
        encoding, method = prepare(
            profile_table(job.table, settings.roles, settings.for_method, job.runner)
        )
        block = Block.joined(job.rows(encoding).fold("", list, list.__add__))
    method = method.calibrated(block)
    return Prepared(encoding, method, method.bend(block) if method.bend else block)
