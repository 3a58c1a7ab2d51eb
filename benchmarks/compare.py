"""`compare` on two months of labels that are far larger than its memory limit."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import mixscale
from benchmarks.measuring import python, report
from benchmarks.tables import MILLION, WORK

_SEGMENTS, _FILE_ROWS = 8, 2 * MILLION


def moves(rows: int = 100 * MILLION, limit_mb: int = 1000) -> None:
    """Two folders of synthetic labels with a text key, joined within `--memory-limit`."""
    WORK.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=WORK.resolve()) as folder:
        may, june, turnover = Path(folder, "may"), Path(folder, "june"), rows // 20
        _label_month(may, range(rows), moved=False)
        # In the opposite order, so that no join can lean on sorted keys.
        _label_month(june, range(turnover, rows + turnover)[::-1], moved=True)
        options = "--memory-limit", f"{limit_mb}MB", "--scratch", folder, "--json", "--quiet"
        run = python("-m", "mixscale", "compare", may, june, "--on", "id", *options)
    found = run.result["rows"], run.result["only_in_first"], run.result["only_in_second"]
    if found != (rows - turnover, turnover, turnover) or abs(run.result["kept"] - 0.9) > 1e-3:
        raise RuntimeError(f"compare miscounted: {found}, kept {run.result['kept']}")
    report(
        f"`compare`, two folders of {rows / MILLION:g}M labels with `--memory-limit {limit_mb}MB`: "
        "private memory, MB",
        f"{run.seconds:.0f} s",
        run.private / 1e6,
        at_most=limit_mb,
    )


def _label_month(out: Path, customers: range, moved: bool) -> None:
    """Label these customers. If they have `moved`, every tenth is in another segment than before."""
    with tempfile.TemporaryDirectory(dir=out.parent) as table:
        for first in range(0, len(customers), _FILE_ROWS):
            part = customers[first : first + _FILE_ROWS]
            numbers = np.arange(part.start, part.stop, part.step)
            spend = (numbers + (moved & (numbers % 10 == 0))) % _SEGMENTS
            keys = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), 16, "0")
            pq.write_table(pa.table({"id": keys, "spend": spend}), f"{table}/{first:012}.parquet")
        model = mixscale.fit({"spend": np.arange(10 * _SEGMENTS) % _SEGMENTS}, _SEGMENTS).model
        model.save(f"{out}-model")
        options = "--keep", "id", "--out", out, "--json", "--quiet"
        python("-m", "mixscale", "predict", f"{out}-model", table, *options)
