"""Iceberg's metadata and manifests, as the library pyiceberg reads them."""

import gzip
import io
import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import pyarrow as pa
from pyarrow.fs import FileType

from mixscale.errors import InputError, listing
from mixscale.readers.lakes.deleted_rows import DeleteFile, Deletes, DeletionVector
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
from mixscale.urls import Url, is_url

NAME, MARKER = "Iceberg", "metadata"
# A catalog's files are called 00003-<uuid>, and those of a table without a catalog v3.
_NUMBERED = re.compile(r"(?:v(\d+)|(\d{5,7})(?:-[\w-]+)?)(?:\.gz)?\.metadata\.json(?:\.gz)?")


@dataclass
class _Files:
    """The table's files by the locations that its metadata gives them. The library reads through this."""

    root: Place
    # Where the metadata says that the table is. That of a copied table still names the original.
    location: str
    # For each Puffin file, the offset of each data file's deletion vector.
    _vectors: dict[str, dict[str, int]] = field(default_factory=dict)

    def place(self, location: str) -> Place:
        within = location.removeprefix(self.location.rstrip("/") + "/")
        return self.root / within if within != location else file_at(location, NAME, self.root)

    def new_input(self, location: str) -> Any:
        """The one part of pyiceberg's FileIO that reading a manifest calls."""
        data = _content(self.place(location))
        # Avro ends its header, after a zero, and then each block with the same 16 bytes. The library
        # takes a file that was cut short for one that lists fewer files.
        if data[-16:] not in data[:-16] and data[-17:-16] != b"\0":
            raise ValueError(f"{posixpath.basename(location)} is truncated")
        return SimpleNamespace(location=location, open=lambda: io.BytesIO(data))

    def deletes(self, delete_file: Any, target: str) -> Iterator[Deletes]:
        from pyiceberg.table.puffin import PuffinFile

        path = delete_file.file_path
        if delete_file.file_format == "PARQUET":
            yield DeleteFile(self.place(path), target)
            return
        if path not in self._vectors:
            blobs = PuffinFile(_content(self.place(path))).footer.blobs
            self._vectors[path] = {b.properties["referenced-data-file"]: b.offset for b in blobs}
        if target in self._vectors[path]:
            yield DeletionVector(self.place(path), self._vectors[path][target])


def is_metadata_file(file: Place) -> bool:
    """Whether a file is one of Iceberg's, and no JSON that is only named alike."""
    name = posixpath.basename(file.path)
    if not name.removesuffix(".gz").endswith(".metadata.json"):
        return False
    if _NUMBERED.fullmatch(name):
        return True
    with file.reading(), file.open() as stream:
        return b'"table-uuid"' in stream.read(4096)


def read_snapshot(source: Any, wanted: str | None) -> Snapshot:
    """The snapshot of a table's folder, metadata file or `Table`. `wanted` is the value of --snapshot."""
    warnings: list[str] = []
    if isinstance(source, Place):
        is_folder = source.info().type == FileType.Directory
        file = _newest_metadata(source, warnings) if is_folder else source
        metadata = _metadata(file)
        in_its_folder = posixpath.basename(file.parent.path) == MARKER and not any(
            name in metadata.properties
            for name in ("write.metadata.path", "write.metadata.location")
        )
        root = file.parent.parent if in_its_folder else file_at(metadata.location, NAME, file)
    else:
        metadata, root = source.metadata, _place_of(source)
    with reading_log(NAME, root):
        snapshot, schema = _chosen(metadata, root, wanted)
        files = _Files(root, metadata.location)
        live = tuple(_live_files(metadata, snapshot, schema, files)) if snapshot else ()
    number = snapshot and str(snapshot.snapshot_id)
    return Snapshot(NAME, root, str(metadata.table_uuid), number, live, tuple(warnings))


def _newest_metadata(root: Place, warnings: list[str]) -> Place:
    """The metadata file with the highest number, unless there is a sign that it is not the current one."""
    folder = root / MARKER
    names = sorted(name for name in folder.names() if is_metadata_file(folder / name))
    numbers = {name: int(m[1] or m[2]) for name in names if (m := _NUMBERED.fullmatch(name))}
    newest = max(names, key=lambda name: numbers.get(name, 0))
    rivals = _rivals(folder, numbers) if len(numbers) == len(names) else names
    if len(rivals) > 1:
        raise InputError(
            f"the {NAME} table {root} has rival metadata files ({listing(rivals, 2)}), and only its "
            "catalog knows the current one. Name that file, or from Python pass the catalog's table."
        )
    if not newest.startswith("v"):
        warnings.append(
            f"the {NAME} table {root} was read by its newest metadata file, though only its catalog "
            f"knows whether that was committed. To be sure, name the catalog's current file, such as "
            f"{folder / newest}."
        )
    return folder / newest


def _rivals(folder: Place, numbers: dict[str, int]) -> list[str]:
    """Files of one number, after a last commit that failed or if the table was dropped and made again."""
    shared = [number for number, count in Counter(numbers.values()).items() if count > 1]
    if max(numbers.values()) in shared:
        return [name for name in numbers if numbers[name] == max(shared)]
    names = [name for name in numbers if numbers[name] == min(shared, default=None)]
    return list({_metadata(folder / name).table_uuid: name for name in names}.values())


def _content(file: Place) -> bytes:
    with file.reading():
        return file.read_bytes()


def _metadata(file: Place) -> Any:
    from pyiceberg.table.metadata import TableMetadataUtil

    with reading_log(NAME, file):
        data = _content(file)
        plain = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        return TableMetadataUtil.parse_raw(plain.decode())


def _place_of(table: Any) -> Place:
    """The folder of a table object, reached with the credentials that its catalog gave."""
    from pyiceberg.io.pyarrow import PyArrowFileIO

    location, given = table.metadata.location, dict(table.io.properties)
    if not is_url(location) or location.startswith("file:"):
        return file_at(location, NAME, Place.of("."))
    if (endpoint := given.get("s3.endpoint", "")) and "client.region" not in given:
        # Or the library would ask Amazon for the region of a bucket that is not there.
        given.setdefault("s3.region", "us-east-1")
    keys = tuple(given.get(f"s3.{name}", "") for name in ("access-key-id", "secret-access-key"))
    scheme, host, path = PyArrowFileIO.parse_location(location, given)
    within = location.partition("://")[2].replace("%", "%25")
    url = Url(scheme, within, keys, {"endpoint_override": endpoint.rstrip("/")})
    return Place.in_store(url, PyArrowFileIO(given).fs_by_scheme(scheme, host), path)


def _chosen(metadata: Any, root: Place, wanted: str | None) -> tuple[Any, Any]:
    """The snapshot, and its schema. A branch has today's columns, and an earlier snapshot its own."""
    if wanted is None:
        return metadata.current_snapshot(), metadata.schema()
    ref, moment, number = metadata.refs.get(wanted), moment_of(wanted), None
    if ref:
        number = ref.snapshot_id
    elif moment:
        log = metadata.snapshot_log
        before = [each for each in log if each.timestamp_ms <= moment.timestamp() * 1000]
        number = before[-1].snapshot_id if before else None
    elif re.fullmatch("-?[0-9]{1,19}", wanted):
        number = int(wanted)
    if number is None or (snapshot := metadata.snapshot_by_id(number)) is None:
        known = [*metadata.refs, *(str(each.snapshot_id) for each in reversed(metadata.snapshots))]
        raise InputError(
            f"the {NAME} table {root} has no snapshot {wanted!r}. Give --snapshot an id, a branch or "
            f"a tag ({listing(known, 5)}), or a time since its oldest commit, such as 2026-03-01."
        )
    if (ref and ref.snapshot_ref_type == "branch") or snapshot.schema_id is None:
        return snapshot, metadata.schema()
    return snapshot, metadata.schema_by_id(snapshot.schema_id)


def _live_files(metadata: Any, snapshot: Any, schema: Any, files: _Files) -> Iterator[LiveFile]:
    """As the library plans a scan, but without its threads, and one manifest at a time."""
    from pyiceberg.manifest import ManifestContent
    from pyiceberg.table.delete_file_index import DeleteFileIndex

    columns, index = _table_schema(metadata, schema), DeleteFileIndex()
    manifests = snapshot.manifests(files)
    for manifest in sorted(manifests, key=lambda each: each.content == ManifestContent.DATA):
        spec = metadata.specs()[manifest.partition_spec_id]
        for entry in manifest.fetch_manifest_entry(files):
            file = entry.data_file
            _check_readable(file, files.root)
            if manifest.content != ManifestContent.DATA:
                index.add_delete_file(entry, file.partition)
                continue
            found = index.for_data_file(entry.sequence_number or 0, file, file.partition)
            deletes = tuple(rows for each in found for rows in files.deletes(each, file.file_path))
            constants = _constants(file, spec, schema, columns.columns)
            yield LiveFile(files.place(file.file_path), columns, constants, deletes)


def _check_readable(file: Any, root: Place) -> None:
    if file.content.name == "EQUALITY_DELETES":
        remedy = "Compact it with the engine that writes it, as Spark's rewrite_data_files does."
        refuse_feature(NAME, root, "equality deletes", remedy)
    if file.key_metadata:
        refuse_feature(NAME, root, "encryption")
    if file.file_format not in ("PARQUET", "PUFFIN"):
        refuse_feature(NAME, root, f"{file.file_format.name} files")


def _table_schema(metadata: Any, schema: Any) -> TableSchema:
    """Files that were added to the table as they were have no ids. The name mapping is for them."""
    from pyiceberg.io.pyarrow import schema_to_pyarrow

    names: dict[int, tuple[str, ...]] = {}
    mapped = list(metadata.name_mapping() or ())
    while mapped:
        each = mapped.pop()
        names[each.field_id] = tuple(each.names)
        mapped += each.fields
    if names:
        names = dict.fromkeys(range(1, metadata.last_column_id + 1), ()) | names
    return TableSchema(schema_to_pyarrow(schema), stored_names=names, by_id=True)


def _constants(file: Any, spec: Any, schema: Any, columns: pa.Schema) -> dict[str, pa.Scalar]:
    """What a column holds if the file lacks it: its partition's value, or else its first default."""
    values = {each.field_id: each.initial_default for each in schema.fields}
    for place, each in enumerate(spec.fields):
        if str(each.transform) == "identity":
            values[each.source_id] = file.partition[place]
    return {
        each.name: _scalar(values[each.field_id], column.type)
        for each, column in zip(schema.fields, columns, strict=True)
        if values[each.field_id] is not None
    }


def _scalar(value: Any, arrow_type: pa.DataType) -> pa.Scalar:
    return pa.scalar(getattr(value, "bytes", value), arrow_type)
