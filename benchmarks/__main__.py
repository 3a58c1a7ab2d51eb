"""Run every benchmark, or the named ones, and print the results as a Markdown table."""

import argparse
import compileall
from pathlib import Path

import mixscale
from benchmarks import (
    compare,
    guide,
    imputation,
    lakes,
    logs,
    memory,
    quality,
    refits,
    released,
    scale,
    segmenting,
    shapes,
    speed,
)

CASES = {
    case.__name__.replace("_", "-"): case
    for case in (
        *(speed.main_job, speed.one_pass, speed.k_prototypes, speed.mixture, speed.demo),
        *(speed.choosing, speed.methods, scale.floor, scale.memory, scale.workers),
        *(scale.distant_rows, scale.convergence, scale.layouts, scale.k_cmm),
        *(shapes.segment, shapes.orders, shapes.csv, shapes.explaining),
        *(released.release, released.many_columns, released.most_columns),
        *(released.many_segments, released.first_run),
        *(logs.roll_up, logs.long_log, logs.complete_journey, lakes.delta, compare.moves),
        *(memory.memory_limits, quality.quality, quality.segment_quality, quality.confirming),
        *(refits.refits, refits.same_k, guide.guide),
        *(segmenting.verdicts, segmenting.steadiness, imputation.imputers),
    )
}
# The first repeats a row of `quality`. The tables of the second must have no part in any design.
ONLY_BY_NAME = ("segment-quality", "confirming")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    names = parser.parse_args().cases or [name for name in CASES if name not in ONLY_BY_NAME]
    if unknown := set(names) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}; there are {', '.join(CASES)}")
    # An installed package has its bytecode, and so do the peers.
    compileall.compile_dir(Path(mixscale.__file__).parent, quiet=1)
    print("| measure | figures | result | target |\n|---|---|---|---|")
    for name in names:
        CASES[name]()
