"""Lake tables for tests, with the deletes that neither Python library can write."""

import json
import uuid
import zlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, write_deltalake
from pyiceberg import manifest
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.table.snapshots import Operation
from pyiceberg.table.update.snapshot import _FastAppendFiles
from pyiceberg.typedef import Record
from pyroaring import BitMap64

from mixscale.pipeline.session import session
from mixscale.progress import Progress
from mixscale.settings import Settings

Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
WITH_VECTORS = {"delta.enableDeletionVectors": "true"}


def events(first, count):
    """Rows whose x lies in cluster `id % 2` of the tests' model."""
    ids = range(first, first + count)
    shops = [["north", "a/b c%", None][i % 3] for i in ids]
    return pa.table(
        {"id": ids, "x": [1.5 + 7.5 * (i % 2) for i in ids], "shop": pa.array(shops, pa.string())}
    )


def in_order(table):
    return sorted(pa.table(table).to_pylist(), key=lambda row: row["id"])


def rows_read(source, **options):
    """The rows that a command is given, by their ids."""
    with session("predict", source, Settings.of(**options), Progress(), may_be_empty=True) as job:
        fields = job.table.fields.values()
        rows = [
            row for part in job.table.partitions for b in part.read(fields) for row in b.to_pylist()
        ]
        assert len(rows) == job.table.rows
    return sorted(rows, key=lambda row: row["id"])


def delta_rows(path):
    """The rows as the library's own engine reads them."""
    return in_order(DeltaTable(path).scan())


def append(path, rows, **options):
    write_deltalake(path, rows, mode="append", **options)


def commit(path, *actions):
    """Write the next entry of a Delta table's log."""
    log = Path(path, "_delta_log")
    log.mkdir(parents=True, exist_ok=True)
    entry = log / f"{len(list(log.glob('*.json'))):020}.json"
    entry.write_text("\n".join(map(json.dumps, actions)))


def _bitmap(positions):
    return (1681511377).to_bytes(4, "little") + BitMap64(positions).serialize()


def _framed(data):
    return len(data).to_bytes(4, "big") + data + zlib.crc32(data).to_bytes(4, "big")


def _z85(data):
    data += bytes(-len(data) % 4)
    words = (int.from_bytes(data[i : i + 4], "big") for i in range(0, len(data), 4))
    return "".join(Z85[word // 85**power % 85] for word in words for power in range(4, -1, -1))


def set_vector(path, positions, storage="u", file=0):
    """Commit a deletion vector for one file of an unpartitioned Delta table, as Spark's DELETE does."""
    add = sorted(pa.table(DeltaTable(path).get_add_actions()).to_pylist(), key=lambda a: a["path"])[
        file
    ]
    data, name = _bitmap(positions), uuid.uuid4()
    stored = Path(path, "ab", f"deletion_vector_{name}.bin").resolve()
    stored.parent.mkdir(exist_ok=True)
    stored.write_bytes(b"\x01" + _framed(_bitmap([])) + _framed(data))
    text = {"u": "ab" + _z85(name.bytes), "p": stored.as_uri(), "i": _z85(data)}[storage]
    vector = {"storageType": storage, "pathOrInlineDv": text, "sizeInBytes": len(data)}
    vector |= {"cardinality": len(set(positions))}
    vector |= {} if storage == "i" else {"offset": 1 + len(_framed(_bitmap([])))}
    both = {
        "path": add["path"],
        "dataChange": True,
        "partitionValues": {},
        "size": add["size_bytes"],
    }
    stats = json.dumps({"numRecords": add["num_records"]})
    commit(
        path,
        {"remove": both | {"deletionVector": add.get("deletion_vector")}},
        {"add": both | {"modificationTime": 0, "stats": stats, "deletionVector": vector}},
    )
    return stored


def iceberg_table(schema, warehouse=None, properties=None, **connection):
    """An empty table, in a catalog of its own. On a disk its folder is lake/db/t."""
    warehouse = warehouse or Path("lake").resolve().as_uri()
    catalog = SqlCatalog("c", uri="sqlite:///:memory:", warehouse=warehouse, **connection)
    catalog.create_namespace("db")
    return catalog.create_table("db.t", schema=schema, properties=properties or {})


def data_files(table):
    return [task.file.file_path for task in table.scan().plan_files()]


class _DeleteManifest(manifest.ManifestWriterV2):
    def content(self):
        return manifest.ManifestContent.DELETES


class _AddDeletes(_FastAppendFiles):
    def _manifests(self):
        table = self._transaction.table_metadata
        output = self.new_manifest_output()
        with _DeleteManifest(
            table.spec(), table.schema(), output, self.snapshot_id, "null"
        ) as writer:
            status = manifest.ManifestEntryStatus.ADDED
            writer.add(manifest.ManifestEntry.from_args(status=status, data_file=self.deletes))
        return [writer.to_manifest_file(), *self._existing_manifests()]


def add_deletes(table, positions, kind="PARQUET", content="POSITION_DELETES"):
    """Commit one file that deletes positions, which are given for each data file's location."""
    path = Path(table.location().removeprefix("file://"), "data", f"{uuid.uuid4()}.{kind.lower()}")
    if kind == "PUFFIN":
        body, blobs = b"PFA1", []
        for target, rows in positions.items():
            blob = _framed(_bitmap(rows))
            blobs.append(
                {
                    "type": "deletion-vector-v1",
                    "fields": [],
                    "snapshot-id": -1,
                    "sequence-number": -1,
                }
                | {"offset": len(body), "length": len(blob)}
                | {"properties": {"referenced-data-file": target}}
            )
            body += blob
        footer = json.dumps({"blobs": blobs}).encode()
        size = len(footer).to_bytes(4, "little")
        path.write_bytes(body + b"PFA1" + footer + size + bytes(4) + b"PFA1")
    else:
        rows = [
            {"file_path": target, "pos": pos} for target in positions for pos in positions[target]
        ]
        pq.write_table(pa.Table.from_pylist(rows), path)
    with (
        table.transaction() as change,
        _AddDeletes(Operation.APPEND, change, table.io) as snapshot,
    ):
        snapshot.deletes = manifest.DataFile.from_args(
            content=manifest.DataFileContent[content],
            file_path=f"file://{path}",
            file_format=manifest.FileFormat(kind),
            partition=Record(),
            record_count=sum(map(len, positions.values())),
            file_size_in_bytes=path.stat().st_size,
        )
