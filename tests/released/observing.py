"""Using mixscale and noting what comes of it. The recorder and the tests both look through here."""

import errno
import fcntl
import json
import os
import shlex
import signal
import sys
from pathlib import Path
from unittest import mock

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from click.testing import CliRunner
from python_calamine import CalamineWorkbook

import mixscale
from mixscale import cli

LONG_FIT = "fit long.parquet --k 3 --n-init 2 --out resumed"
CHECKPOINT = Path(".resumed.mixscale/checkpoint.npz")
# Values of run.json that say what was asked for and found. Other keys are held only to their type.
FACTS = ("command", "rows", "k", "method", "unlabelled", "settings", "sizes", "objective", "filled")


def run(command):
    return CliRunner().invoke(cli.main, shlex.split(command), catch_exceptions=False)


def outcome(command):
    """A command's exit code, its summary's keys and facts, and its files, labels and clusters."""
    result = run(f"{command} --json")
    seen = {"exit": result.exit_code}
    if result.stdout:
        summary = json.loads(result.stdout)
        seen["keys"] = dict(key_types(summary))
        seen["facts"] = {key: summary[key] for key in FACTS if key in summary}
        # A job file makes this an absolute path.
        seen["facts"].get("settings", {}).pop("out", None)
    if Path("out").exists():
        names = sorted(p.name for p in Path("out").iterdir() if not p.name.startswith("part-"))
        seen["files"] = dict.fromkeys(names, True)
    if Path("out/run.json").exists():
        seen["keys"] = dict(key_types(json.loads(Path("out/run.json").read_text())))
    if Path("out/labels").exists():
        labels = pq.read_table("out/labels")
        seen["columns"] = [f"{field.name}: {field.type}" for field in labels.schema]
        seen["clusters"] = clusters_in("out")
        if "distance" in labels.column_names:
            seen["distances"] = rounded(labels["distance"].fill_null(-1))
        if "outlier" in labels.column_names:
            seen["outliers"] = spelled(labels["outlier"].cast(pa.int8()).to_pylist())
    if Path("out/profiles.json").exists():
        entries = json.loads(Path("out/profiles.json").read_text())
        seen["profiles"] = {entry["statistic"]: dict.fromkeys(entry, True) for entry in entries}
    if Path("out/clusters.xlsx").exists():
        sheets = CalamineWorkbook.from_path("out/clusters.xlsx").sheet_names
        seen["sheets"] = dict.fromkeys(sheets, True)
    return interface_of(seen) if command.startswith(("segment", "run tables/segment")) else seen


def interface_of(seen):
    """`segment` may find better groups in a later release, so what it found is not held."""
    for found in ("clusters", "distances", "outliers"):
        seen.pop(found, None)
    for found in ("sizes", "objective"):
        seen["facts"].pop(found)
    if "/choice" in seen["keys"]:
        del seen["facts"]["k"], seen["facts"]["settings"]["k"]
        seen["columns"] = [column for column in seen["columns"] if "membership" not in column]
    return seen


def key_types(value, path=""):
    """The path and JSON type of all that a document holds. A null promises only its key."""
    kinds = {dict: "object", list: "list", str: "text", bool: "boolean", type(None): None}
    if path:
        yield path, kinds.get(type(value), "number")
    # The settings are among the facts, which hold their values too. The versions are those of the
    # libraries that the process happens to have imported.
    if isinstance(value, dict) and path not in ("/settings", "/versions"):
        for key, item in value.items():
            yield from key_types(item, f"{path}/{key}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from key_types(value[0], f"{path}/0")


def clusters_in(folder):
    return spelled(pq.read_table(f"{folder}/labels")["cluster"].to_pylist())


def spelled(clusters):
    """One character for each row, with a dash for a row that has no cluster."""
    return "".join("-" if cluster in (None, -1) else str(cluster) for cluster in clusters)


def rounded(values):
    return [float(f"{value:.6g}") for value in np.ravel(values)]


def sql_answer(model):
    """The columns and clusters of the model's query on DuckDB, or nothing if it is refused."""
    printed = run(f"sql {model} --table people")
    if printed.exit_code:
        return {}
    with duckdb.connect() as database:
        database.register("people", pq.read_table("tables/new.parquet"))
        rows = database.sql(printed.stdout).to_arrow_table()
    return {
        "columns": " ".join(rows.column_names),
        "clusters": spelled(rows["cluster"].to_pylist()),
    }


def write_long_table():
    """More rows than the sample holds: only such a fit makes full passes and saves a checkpoint."""
    pq.write_table(pa.concat_tables([pq.read_table("tables/rows.parquet")] * 600), "long.parquet")


def cut_short(how):
    """The exit code of a fit that is stopped just after its first checkpoint."""
    mixscale.fit  # noqa: B018 - loads the modules, among which the class is found by its name
    modules = [module for name, module in sys.modules.items() if name.startswith("mixscale.")]
    (kind,) = {module.Checkpoint for module in modules if hasattr(module, "Checkpoint")}
    save = kind.save

    def save_and_stop(*arguments):
        save(*arguments)
        if how == "full disk":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        signal.getsignal(signal.Signals[how])(signal.Signals[how], None)

    # A process in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with mock.patch.object(kind, "save", save_and_stop):
            return run(LONG_FIT).exit_code
    finally:
        signal.signal(signal.SIGINT, before)


def while_busy():
    """The exit code of a fit whose output is locked, as a run of any release locks it."""
    os.mkdir(".busy.mixscale")
    handle = os.open(".busy.mixscale", os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        return run("fit tables/rows.parquet --k 2 --out busy").exit_code
    finally:
        os.close(handle)


def cells_for(name):
    """What the `compat` classes take: complete rows, as an array."""
    columns = ["plan", "size"] if name == "compat.KModes" else ["age", "spend", "plan", "size"]
    return pq.read_table("tables/complete.parquet", columns=columns).to_pandas().to_numpy()


def answers(name, thing):
    """What a fitted object gives for new rows, and the attributes that it has."""
    new = pq.read_table("tables/new.parquet").to_pandas(date_as_object=False)
    seen = {"attributes": {key: True for key in vars(thing) if not key.startswith("_")}}
    if name == "segment.Result":
        seen |= {"labels": spelled(thing.labels), "names": thing.model.names}
        seen |= {"segments": json.dumps(thing.segments), "profiles": len(thing.profiles)}
        seen["memberships"] = rounded(thing.model.predict_proba(new.head(8)))
    if name.endswith("Result"):
        shown = thing._repr_html_()
        seen |= {"sizes": thing.summary["sizes"], "shows": "spend" in shown, "repr": repr(thing)}
        thing = thing.model
    if name == "Imputer":
        return seen | {"filled": thing.transform(new).to_csv(index=False)}
    if name.startswith("compat."):
        centroids = [str(cell) for cell in thing.cluster_centroids_[:, -1]]
        return seen | {"clusters": spelled(thing.predict(cells_for(name))), "modes": centroids}
    if hasattr(thing, "get_params"):
        seen["parameters"] = {key: repr(value) for key, value in thing.get_params().items()}
        seen["features"] = thing.get_feature_names_out().tolist()
        seen["transformed"] = rounded(np.nan_to_num(thing.transform(new.head(8)), nan=-1))
    if hasattr(thing, "predict"):
        seen["clusters"] = spelled(thing.predict(new))
    return seen
