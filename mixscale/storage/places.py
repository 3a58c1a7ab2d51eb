"""Files and folders, on this machine or in an object store."""

import os
import posixpath
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from mixscale.errors import InputError
from mixscale.urls import Url, is_url, without_secrets

UNFINISHED = ".unfinished"
_LOCAL = fs.LocalFileSystem()
_SAME_SCHEMES = {"s3a": "s3", "s3n": "s3", "gcs": "gs"}


@dataclass(frozen=True)
class Place:
    """A path in a file system. Its name is what users are shown, and holds no credentials."""

    name: str
    path: str
    system: fs.FileSystem | None = field(default=None, compare=False, repr=False)
    # In a store: the URL without keys and with nothing encoded, and the URL that it was reached by.
    address: str = ""
    url: Url | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, given: str | os.PathLike[str]) -> "Place":
        """A path or URL as the user gave it."""
        text = os.fspath(given)
        if not is_url(text):
            # The path is absolute because a worker's current folder may be another.
            path = os.path.abspath(os.path.expanduser(text))
            return cls(_with_slashes(os.path.normpath(text)), _with_slashes(path))
        try:
            typed = Url.parse(text)
            url = _complete(typed)
            system, path = fs.FileSystem.from_uri(url.encoded())
        except (OSError, ValueError, ImportError, pa.ArrowException):
            # The library's own words would repeat the URL, keys and all.
            raise InputError(
                f"cannot open {without_secrets(text).rstrip('/')}. Check the scheme (s3, gs, abfs or "
                "hdfs), the bucket and the options, and percent-encode any key in the URL."
            ) from None
        if url.scheme == "file":
            return cls.of(path)
        return replace(cls.in_store(url, system, path), name=typed.name.rstrip("/"))

    @classmethod
    def in_store(cls, url: Url, system: fs.FileSystem, path: str) -> "Place":
        """The place at a URL, which an open file system knows by `path`."""
        scheme = _SAME_SCHEMES.get(url.scheme, url.scheme)
        endpoint = url.options.get("endpoint_override", "").rpartition("://")[2].rpartition("@")[2]
        # A store that is not its scheme's usual one may have buckets of the same names.
        store = f"[{endpoint}]" if endpoint else ""
        address = f"{scheme}://{store}{unquote(url.location).rstrip('/')}"
        return cls(url.name.rstrip("/"), path.rstrip("/"), system, address, url)

    @property
    def is_local(self) -> bool:
        return self.system is None

    @property
    def files(self) -> fs.FileSystem:
        return self.system or _LOCAL

    @property
    def parent(self) -> "Place":
        leads_up = posixpath.basename(self.name) in (".", "..")
        name = posixpath.normpath(f"{self.name}/..") if leads_up else posixpath.dirname(self.name)
        path, address = posixpath.dirname(self.path), posixpath.dirname(self.address)
        return Place(name or ".", path, self.system, address, self.url)

    def __truediv__(self, part: str) -> "Place":
        name = part if self.name == "." else posixpath.join(self.name, part)
        address = self.address and posixpath.join(self.address, part)
        return Place(name, posixpath.join(self.path, part), self.system, address, self.url)

    def __str__(self) -> str:
        return self.name

    def identity(self) -> str:
        """One text for all the ways to name this place: relative, absolute or through a link."""
        return self.address or _with_slashes(os.path.realpath(self.path))

    @staticmethod
    def without_endpoint(identity: str) -> str:
        return re.sub(r"://\[[^/]*\]", "://", identity, count=1)

    def in_same_store(self, identity: str) -> "Place | None":
        """The place with that identity, if this place's connection reaches it."""
        within = self.path.partition("/")[2]
        root = self.identity().removesuffix(within)
        if identity == self.without_endpoint(identity):
            root = self.without_endpoint(root)
        if self.is_local or not within or not identity.startswith(root):
            return None
        key = identity.removeprefix(root)
        path, address = (text.removesuffix(within) + key for text in (self.path, self.address))
        return replace(self, name=self.without_endpoint(identity), path=path, address=address)

    def info(self) -> fs.FileInfo:
        """Its type, size and time of last change."""
        with self.reading():
            return self.files.get_file_info(self.path)

    def stamp(self) -> tuple[int, int]:
        """A file's size and time of last change, which tell whether it is still the same."""
        if self.is_local:
            with suppress(OSError):
                found = os.stat(self.path)
                return found.st_size, found.st_mtime_ns
        info = self.info()
        return info.size or 0, info.mtime_ns or 0

    def seal(self) -> str:
        """What changes with a file's content even if its stamp does not.

        Copying tools set a file's time back, and a store counts in whole seconds. Neither holds of
        the time of the last change of status, or of a store's tag for the content.
        """
        with self.reading():
            if self.is_local:
                return str(os.stat(self.path).st_ctime_ns)
            with self.open() as file:
                tags = {name.lower(): value for name, value in file.metadata().items()}
        return (tags.get("etag") or tags.get("generation") or b"").decode().strip('"')

    def check_unchanged(self, stamp: tuple[int, int]) -> None:
        if self.stamp() == stamp:
            return
        if self.info().type == fs.FileType.NotFound:
            raise InputError(
                f"{self} is gone, or out of a worker's reach. Keep the input in place during a run, "
                "where every worker can read it."
            )
        raise InputError(f"{self} changed during the run. Run again when it is complete.")

    def below(self) -> list[str]:
        """The relative paths of all the files in a folder, at any depth."""
        with self.reading():
            found = self.files.get_file_info(
                fs.FileSelector(self.path, recursive=True, allow_not_found=True)
            )
        return [
            info.path[len(self.path) :].lstrip("/")
            for info in found
            if info.type != fs.FileType.Directory
        ]

    def names(self) -> list[str]:
        """The files and folders that are directly in a folder."""
        with self.reading():
            found = self.files.get_file_info(fs.FileSelector(self.path, allow_not_found=True))
        return [info.base_name for info in found]

    def open(self) -> pa.NativeFile:
        """Open the file to read."""
        return self.files.open_input_file(self.path)

    @contextmanager
    def create(self) -> Iterator[pa.NativeFile]:
        """Write a file that appears only when it is complete. Two tries at one task cannot mix."""
        unfinished = f"{self.path}.{uuid.uuid4().hex}{UNFINISHED}" if self.is_local else self.path
        with self.files.open_output_stream(unfinished, compression=None) as file:
            yield file
        if self.is_local:
            os.replace(unfinished, self.path)

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    def write_bytes(self, data: bytes) -> None:
        with self.create() as file:
            file.write(data)

    def words_of(self, error: BaseException) -> str:
        """What a library said of this place, without the keys that it was given."""
        return self.url.hidden_in(str(error)) if self.url else without_secrets(str(error))

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure to reach the place into advice."""
        try:
            yield
        except OSError as error:
            if self.is_local and not error.errno:
                raise
            reason = os.strerror(error.errno) if error.errno else self.words_of(error)
            remedy = (
                "the path and its permissions"
                if self.is_local
                else "the address and the credentials"
            )
            raise InputError(f"cannot read {self}: {reason.rstrip('.')}. Check {remedy}.") from None


def _with_slashes(path: str) -> str:
    """Windows takes either slash, and the rest of mixscale knows only one."""
    return path.replace(os.sep, "/")


def _complete(url: Url) -> Url:
    """Give S3 its endpoint and region from the environment, or PyArrow would ask Amazon for them."""
    if _SAME_SCHEMES.get(url.scheme, url.scheme) != "s3":
        return url
    options = dict(url.options)
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint and "endpoint_override" not in options:
        scheme, _, address = endpoint.rstrip("/").rpartition("://")
        options |= {"endpoint_override": address, "scheme": scheme or "https"}
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    if region or "endpoint_override" in options:
        options.setdefault("region", region or "us-east-1")
    return replace(url, scheme="s3", options=options)
