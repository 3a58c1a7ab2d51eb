"""Delta Lake's log, as the library deltalake reads it."""

import base64
import json
import re
import uuid
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from mixscale.errors import InputError
from mixscale.readers.lakes.deleted_rows import DeletionVector
from mixscale.readers.lakes.snapshot import (
    LiveFile,
    Snapshot,
    file_at,
    moment_of,
    reading_log,
    refuse_feature,
)
from mixscale.readers.lakes.table_schema import TableSchema
from mixscale.storage.places import Place
from mixscale.urls import Url

NAME, MARKER = "Delta Lake", "_delta_log"
_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "timestampNanos", "v2Checkpoint"),
    *("typeWidening", "typeWidening-preview", "vacuumProtocolCheck"),
    *("variantType", "variantType-preview"),
}
_ID, _STORED_NAME = "delta.columnMapping.id", "delta.columnMapping.physicalName"
# Z85 is base 85 with its digits in another order than Python's.
_FROM_Z85 = str.maketrans(
    "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#",
    "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~",
)
_UUID_DIGITS = 20
_OTHER_LOGINS = "token|profile|role|signature"


def read_snapshot(source: Any, wanted: str | None) -> Snapshot:
    """The snapshot of a table's folder, or of a `DeltaTable`. `wanted` is the value of --snapshot."""
    from deltalake import DeltaTable

    if isinstance(source, Place):
        root, (uri, options) = source, _connection(source)
    else:
        root, uri, options = _place_of(source), source.table_uri, source._storage_options
    with reading_log(NAME, root):
        # The caller's own object is never moved to another version.
        fresh = isinstance(source, Place) or wanted is not None
        table = DeltaTable(uri, storage_options=options) if fresh else source
        if wanted is not None:
            _go_back(table, root, wanted)
        if unknown := sorted(set(table.protocol().reader_features or ()) - _FEATURES):
            refuse_feature(NAME, root, f"the reader feature {unknown[0]}")
        files = tuple(_live_files(table, root))
        return Snapshot(NAME, root, str(table.metadata().id), str(table.version()), files)


def _connection(root: Place) -> tuple[str, dict[str, str]]:
    """The table's URL, and options that give the library the store, region and keys that we use."""
    if root.url is None:
        return Path(root.path).as_uri(), {}
    url, options = root.url, {}
    if isinstance(root.files, fs.S3FileSystem):
        options = {"aws_region": root.files.region}
        options |= zip(("aws_access_key_id", "aws_secret_access_key"), url.keys, strict=False)
        if endpoint := url.options.get("endpoint_override"):
            scheme = "" if "://" in endpoint else f"{url.options.get('scheme', 'https')}://"
            options |= {"aws_endpoint_url": scheme + endpoint, "aws_allow_http": "true"}
    location = Place.without_endpoint(root.identity()).partition("://")[2]
    return Url(url.scheme, location.replace("%", "%25")).encoded(), options


def _place_of(table: Any) -> Place:
    """The folder of a table object, reached with the object's own credentials."""
    from deltalake.fs import DeltaStorageHandler

    if table.table_uri.startswith("file:"):
        return Place.of(table.table_uri)
    options, named = table._storage_options or {}, Url.parse(table.table_uri)
    given = {name.lower().removeprefix("aws_"): value for name, value in options.items()}
    keys = tuple(filter(None, map(given.get, ("access_key_id", "secret_access_key"))))
    scheme, _, endpoint = (given.get("endpoint_url") or given.get("endpoint", "")).rpartition("://")
    region = given.get("region") or given.get("default_region", "")
    parts = {"endpoint_override": endpoint.rstrip("/"), "scheme": scheme, "region": region}
    url = replace(named, keys=keys, options={name: text for name, text in parts.items() if text})
    if url.scheme in ("s3", "s3a") and not re.search(_OTHER_LOGINS, " ".join(given)):
        return Place.of(url.encoded())
    # The library's own client knows every way to log in, but fetches one range at a time.
    return Place.in_store(url, fs.PyFileSystem(DeltaStorageHandler(table.table_uri, options)), "")


def _go_back(table: Any, root: Place, wanted: str) -> None:
    latest, moment = table.version(), moment_of(wanted)
    if moment:
        table.load_as_version(moment)
        # The library answers with the oldest version that it has, however early the time.
        written = (root / MARKER / f"{table.version():020}.json").info().mtime_ns
        if written is not None and written // 10**6 <= moment.timestamp() * 1000:
            return
    elif re.fullmatch("[0-9]{1,18}", wanted) and int(wanted) <= latest:
        table.load_as_version(int(wanted))
        return
    raise InputError(
        f"the {NAME} table {root} has no snapshot {wanted!r}. Give --snapshot a version up to "
        f"{latest}, or a time since its oldest commit, such as 2026-03-01."
    )


def _live_files(table: Any, root: Place) -> Iterator[LiveFile]:
    schema = _schema(table)
    # Not through `pa.table`, which imports pandas.
    for actions in pa.RecordBatchReader.from_stream(table.get_add_actions()):
        paths, columns = actions["path"].to_pylist(), actions.schema.names
        for row, path in enumerate(paths):
            place = _file(path, root)
            keys = dict(actions["partition"][row].items()) if "partition" in columns else {}
            vector = "deletion_vector" in columns and actions["deletion_vector"][row].as_py()
            yield LiveFile(place, schema, keys, (_vector(vector, place, root),) if vector else ())


def _schema(table: Any) -> TableSchema:
    columns, metadata = pa.schema(table.schema().to_arrow()), table.metadata()
    mode = metadata.configuration.get("delta.columnMapping.mode", "none").lower()
    names: dict[int, tuple[str, ...]] = {}

    def note(entry: dict[str, Any]) -> dict[str, Any]:
        if mode != "none" and _STORED_NAME in entry:
            names[entry[_ID]] = (entry[_STORED_NAME],)
        return entry

    json.loads(table.schema().to_json(), object_hook=note)
    return TableSchema(columns, _ID.encode(), names, by_id=mode == "id")


def _file(uri: str, root: Place) -> Place:
    """A shallow clone names its source's files in full. Other tables name theirs from their own folder."""
    if re.match(r"/|\w+:/", uri):
        return file_at(unquote(uri), NAME, root)
    return root / unquote(uri)


def _vector(descriptor: dict[str, Any], data: Place, root: Place) -> DeletionVector:
    """Where a file's deletion vector is. The library would load all of a table's at once, unpacked."""
    if find_spec("pyroaring") is None:
        raise InputError(
            f"the {NAME} table {root} uses deletion vectors, which need an optional package. "
            "Install it with: pip install pyroaring"
        )
    storage, text = descriptor["storageType"], descriptor["pathOrInlineDv"]
    offset = descriptor["offset"] or 1
    if storage == "i":
        return DeletionVector(data, inline=_decoded(text)[: descriptor["sizeInBytes"]])
    if storage == "p":
        return DeletionVector(_file(text, root), offset)
    folder, digits = text[:-_UUID_DIGITS], text[-_UUID_DIGITS:]
    name = f"deletion_vector_{uuid.UUID(bytes=_decoded(digits))}.bin"
    return DeletionVector(root / folder / name, offset)


def _decoded(z85: str) -> bytes:
    return base64.b85decode(z85.translate(_FROM_Z85))
