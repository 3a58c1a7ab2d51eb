"""What is recorded of a release. `record.py` runs this with that release's package, in an empty folder.

A new release adds its new commands, methods and classes to the lists here. Each record keeps the
commands that it was made with, so the earlier ones do not change.
"""

import json
import os
import pickle
import shutil
import sys
from pathlib import Path

import pyarrow.parquet as pq

import mixscale
from mixscale import compat
from tests.released import observing, surface, synthetic

ORDINAL = "--ordinal size=S,M,L"
METHODS = ("prototypes", "gower", "representatives", "cmm", "entropy", "fuzzy-kl", "mixture")
METHODS += ("weighted", *(["robust"] if "Robust" in mixscale.__all__ else []))
MODELS = {
    **{method: f"tables/rows.parquet --method {method} {ORDINAL}" for method in METHODS},
    **{
        f"missing-{missing}": f"tables/rows.parquet --missing {missing}"
        for missing in ("skip", "drop", "mean", "category", "tree")
    },
    "missing-error": "tables/complete.parquet --missing error",
    "manhattan": "tables/rows.parquet --p 1 --clip 0.05 --exact-levels",
    "chebyshev": "tables/rows.parquet --p inf",
    "fuzzy": "tables/rows.parquet --fuzziness 1.3",
    "european": "tables/european.csv --na fehlt,k.A. --decimal ,",
}
# What the second release added.
SEGMENTS = "segment" in mixscale.__all__
SEGMENT_MODELS = (
    {
        "segment": f"tables/known.parquet --profile group {ORDINAL}",
        "segment-numbers": "tables/numbers.parquet",
        "segment-text": "tables/european.csv --na fehlt,k.A. --decimal ,",
    }
    if SEGMENTS
    else {}
)
SEGMENT_COMMANDS = [
    "segment tables/rows.parquet --out out",
    "segment tables/known.parquet --k 3 --profile group --keep age --distances --excel --out out",
    "segment tables/rows.parquet --k 3 --no-outliers --hide-rows --out out",
    "segment tables/rows.parquet --start models/segment-numbers.json --columns age,spend --out out",
    "run tables/segment.toml",
    "fit tables/rows.parquet --k 3 --method robust --distances --out out",
    "fit tables/numbers.parquet --k auto --method robust --outliers --out out",
    "fit tables/new.parquet --k 3 --method robust --outliers --out out",
    "fit tables/known.parquet --k 3 --outliers --profile group --excel --out out",
    *(
        f"predict models/{name}.json tables/wild.parquet --distances --out out"
        for name in ("segment", "segment-numbers")
    ),
    "predict models/segment-text.json tables/european-new.csv --distances --out out",
] * SEGMENTS
NEW_ROWS = {
    "missing-error": "tables/complete.parquet",
    "european": "tables/european-new.csv --decimal ,",
}
COMMANDS = [
    # Default fits.
    *(f"fit tables/{name}.parquet --k 3 --out out" for name in ("rows", "complete", "numbers")),
    "fit tables/levels.parquet --k 3 --out out",
    "fit tables/european.csv --k 3 --na fehlt,k.A. --decimal , --out out",
    # Each optional part of the summary and the labels.
    "fit tables/known.parquet --k 3 --label group --keep age,plan --distances --out out",
    "fit tables/rows.parquet --k 2..4 --out out",
    "fit tables/rows.parquet --k 3 --method entropy --ignore joined --out out",
    "fit tables/rows.parquet --start models/prototypes.json --out out",
    "predict models/prototypes.json tables/known.parquet --label group --keep all --out out",
    "predict models/prototypes.json tables/new.parquet --incremental --out out",
    "describe tables/rows.parquet",
    "impute tables/rows.parquet --out out",
    "evaluate tables/known.parquet --label group --cluster size",
    "run tables/job.toml",
    *SEGMENT_COMMANDS,
    # Failures.
    "predict models/prototypes.json tables/new.parquet --max-drift 0.01 --out out",
    "predict models/missing-error.json tables/new.parquet --out out",
    "predict models/prototypes.json tables/levels.parquet --out out",
    "fit tables/absent.parquet --k 3 --out out",
    "fit tables/rows.parquet --k 0 --out out",
    "fit tables/rows.parquet --no-such-flag",
    # Stored models.
    *(
        f"predict models/{name}.json {NEW_ROWS.get(name, 'tables/new.parquet')} --distances --out out"
        for name in MODELS
    ),
]


def succeed(command):
    result = observing.run(command)
    assert result.exit_code == 0, result.output


def store_models():
    os.mkdir("models")
    for command, models in (("fit", MODELS), ("segment", SEGMENT_MODELS)):
        for name, arguments in models.items():
            succeed(f"{command} {arguments} --k 3 --out out")
            shutil.move("out/model.json", f"models/{name}.json")
            shutil.rmtree("out")


def outcomes():
    for command in COMMANDS:
        yield command, observing.outcome(command)
        shutil.rmtree("out", ignore_errors=True)


def store_pickles():
    rows = pq.read_table("tables/rows.parquet").to_pandas(date_as_object=False)
    result = mixscale.fit(rows, 3)
    things = {"Model": result.model, "Result": result}
    if SEGMENTS:
        things["segment.Result"] = mixscale.segment(rows, 3, profile="member")
    for name in mixscale.__all__:
        if hasattr(kind := getattr(mixscale, name), "fit"):
            things[name] = (kind(3) if hasattr(kind, "predict") else kind()).fit(rows)
    things["compat.KModes"] = compat.KModes(3).fit(observing.cells_for("compat.KModes"))
    things["compat.KPrototypes"] = compat.KPrototypes(3).fit(
        observing.cells_for("compat.KPrototypes"), categorical=[2, 3]
    )
    os.mkdir("pickles")
    for name, thing in things.items():
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(thing))
        yield name, observing.answers(name, thing)


def store_jobs():
    """A folder of incremental scores, and the checkpoint of a fit that was cut short."""
    succeed("predict models/prototypes.json tables/new.parquet --incremental --out scores")
    observing.write_long_table()
    exits = {how: observing.cut_short(how) for how in ("SIGINT", "SIGTERM", "full disk")}
    shutil.move(observing.CHECKPOINT, "checkpoint.npz")
    succeed(observing.LONG_FIT)
    seen = {
        "exits": exits,
        "busy": observing.while_busy(),
        "scores": observing.clusters_in("scores"),
        "unbroken": observing.clusters_in("resumed")[:120],
    }
    os.remove("long.parquet")
    for folder in ("resumed", ".resumed.mixscale", ".busy.mixscale"):
        shutil.rmtree(folder, ignore_errors=True)
    return seen


def write(name, entries):
    """JSON with a line for each part of an entry, which keeps the file short and its diffs clear."""

    def block(value, depth):
        if not isinstance(value, dict) or depth == 2:
            return json.dumps(value, separators=(",", ":"))
        lines = (
            f"\n{' ' * depth} {json.dumps(k)}: {block(v, depth + 1)}" for k, v in value.items()
        )
        return "{" + ",".join(lines) + "}"

    Path(f"{name}.json").write_text(block(entries, 0) + "\n")


if __name__ == "__main__":
    assert Path(mixscale.__file__).is_relative_to(sys.argv[1]), "another mixscale was imported"
    synthetic.write_tables()
    store_models()
    write("names", surface.names())
    write("flags", surface.commands())
    write("outcomes", dict(outcomes()))
    write(
        "queries",
        {name: observing.sql_answer(f"models/{name}.json") for name in MODELS | SEGMENT_MODELS},
    )
    write("pickles", dict(store_pickles()))
    write("jobs", store_jobs())
