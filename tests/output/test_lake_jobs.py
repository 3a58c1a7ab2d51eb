"""Jobs follow a lake table: the labels hold each live row once, and a snapshot is scored only once."""

import os
import random
import shutil
from pathlib import Path

import pytest
from deltalake import DeltaTable, convert_to_deltalake, write_deltalake

import mixscale
from tests.helpers import contents, labels_in, run, summary_of, written
from tests.lake_tables import (
    WITH_VECTORS,
    add_deletes,
    append,
    data_files,
    delta_rows,
    events,
    iceberg_table,
    rows_read,
    set_vector,
)

pytestmark = pytest.mark.usefixtures("model")


def score(*given):
    """The number of rows that the run labelled, or None if it had nothing to do."""
    summary = summary_of(
        "predict", "model", *given, "--incremental", "--keep", "id", "--out", "scores"
    )
    return None if summary.get("unchanged") else summary["rows"]


def scored():
    """The ids that have labels, once it is checked that each has its own."""
    rows = labels_in("scores").to_pylist() if list(Path("scores").glob("labels/*")) else []
    assert all(row["cluster"] == row["id"] % 2 for row in rows)
    return sorted(row["id"] for row in rows)


@pytest.mark.parametrize("seed", range(4))
def test_random_changes_to_a_delta_table(seed):
    rng, partitioned = random.Random(seed), seed % 2
    layout = {"partition_by": "shop"} if partitioned else {"configuration": WITH_VECTORS}
    append("t", events(0, 9), **layout)
    steps = ["append", "append", "delete", "delete", "overwrite", "compact", "compact", "restore"]
    steps += ["checkpoint"] if partitioned else ["vector", "vector"]
    for number, step in enumerate(rng.sample(steps, len(steps)), 1):
        table, fresh = DeltaTable("t"), events(100 * number, rng.randint(5, 9))
        if step in ("append", "overwrite"):
            write_deltalake("t", fresh, mode=step, partition_by=layout.get("partition_by"))
        elif step == "delete":
            table.delete(f"id % 4 = {rng.randrange(4)}")
        elif step == "compact":
            table.optimize.compact()
        elif step == "restore" and table.version():
            table.restore(rng.randrange(table.version()))
        elif step == "checkpoint":
            table.create_checkpoint()
        elif step == "vector":
            set_vector("t", [rng.randrange(2)])
        live = delta_rows("t")
        assert rows_read("t") == live
        score("t")
        assert scored() == [row["id"] for row in live]


def test_only_what_changed_is_labelled_again():
    append("t", events(0, 6), configuration=WITH_VECTORS)
    assert (score("t"), score("t")) == (6, None)
    set_vector("t", [0, 1])
    assert (score("t"), score(os.path.abspath("t"))) == (4, None)
    append("t", events(6, 2))
    assert (score("t"), score("t", "--snapshot", 2), scored()) == (2, None, [2, 3, 4, 5, 6, 7])
    assert (score("t", "--snapshot", 1), scored()) == (0, [2, 3, 4, 5])
    append("t", events(8, 1).append_column("tip", [[0.5]]), schema_mode="merge")
    assert score("t") == 7
    DeltaTable("t").delete()
    assert (score("t"), scored()) == (0, [])


def test_an_iceberg_table_is_followed_from_one_metadata_file_to_the_next():
    table = iceberg_table(events(0, 1).schema)
    table.append(events(0, 4))
    assert score(table.metadata_location) == 4
    add_deletes(table, {data_files(table)[0]: [1]})
    assert (score(table.metadata_location), scored()) == (3, [0, 2, 3])
    table.overwrite(events(10, 2))
    assert (score("lake/db/t"), score(table.metadata_location), scored()) == (2, None, [10, 11])


def test_other_inputs_keep_their_labels_even_a_copy_of_the_table():
    append("t", events(0, 2))
    shutil.copytree("t", "t2")
    write_deltalake("t2", events(2, 2), mode="overwrite")
    for source in ("t", "t2", written(events(4, 2))):
        score(source)
    write_deltalake("t", events(6, 2), mode="overwrite")
    assert (score("t"), scored()) == (2, [2, 3, 4, 5, 6, 7])


def test_a_table_that_is_converted_moved_or_made_again_has_its_rows_once():
    written(events(0, 2), "t/0.parquet")
    score("t")
    convert_to_deltalake("t")
    write_deltalake("t", events(2, 2), mode="overwrite")
    assert (score("t"), scored()) == (2, [2, 3])
    shutil.move("t", "moved")
    write_deltalake("moved", events(4, 2), mode="overwrite")
    assert (score("moved"), scored()) == (2, [4, 5])
    shutil.rmtree("moved")
    append("moved", events(6, 2))
    assert (score("moved"), scored()) == (2, [6, 7])


def test_a_run_is_skipped_by_its_snapshot():
    def skipped(more=""):
        Path("job.toml").write_text(f'command = "fit"\ninput = "t"\nk = 2\nout = "out"\n{more}')
        return summary_of("run", "job.toml").get("unchanged", False)

    append("t", events(0, 6), configuration=WITH_VECTORS)
    assert (skipped(), skipped()) == (False, True)
    os.utime(next(Path("t").glob("*.parquet")), (0, 0))
    written(events(0, 1), "t/uncommitted.parquet")
    assert skipped()
    set_vector("t", [0])
    assert (skipped("snapshot = 0"), skipped(), skipped()) == (True, False, True)


def test_labels_are_not_worked_out_later_from_other_rows():
    append("t", events(0, 6), configuration=WITH_VECTORS)
    by_path, by_object = (mixscale.fit(source, 2) for source in ("t", DeltaTable("t")))
    set_vector("t", [0])
    assert len(by_object.labels) == 6
    with pytest.raises(mixscale.InputError, match="has changed since the fit"):
        _ = by_path.labels


@pytest.mark.usefixtures("small_batches")
def test_workers_of_a_cluster_give_the_same_labels():
    for first in (0, 400):
        append("t", events(first, 400), configuration=WITH_VECTORS)
    set_vector("t", range(0, 400, 3))
    append("parts", events(800, 30), partition_by="shop")
    command = "predict", "model", "t", "parts", "--keep", "all"
    run(*command, "--out", "here")
    run(*command, "--scheduler", "processes", "--workers", 1, "--out", "there")
    assert contents("there") == contents("here")
    assert len(labels_in("there")) == 830 - 134


def test_a_log_in_a_lake_is_rolled_up_without_its_deleted_events():
    append(
        "t",
        events(0, 60).append_column("who", [[f"c{i // 3}" for i in range(60)]]),
        configuration=WITH_VECTORS,
    )
    set_vector("t", [0, 1, 2, 4])
    run("fit", "t", "--per", "who", "--ignore", "id", "--k", 2, "--keep", "all", "--out", "out")
    found = {row["who"]: row["events"] for row in labels_in("out").to_pylist()}
    assert found == {"c1": 2} | {f"c{key}": 3 for key in range(2, 20)}
