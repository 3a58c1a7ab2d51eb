"""Places for an output, a disk and an S3 server on loopback, whose writes can be made to fail."""

import errno
import logging
import os
import re
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

from mixscale.output import journal, on_disk
from mixscale.storage.places import Place

# The write fails; it is carried out, but its answer is lost; or it and all later ones fail, which
# leaves what a kill would.
KINDS = ("refused", "unanswered", "dead")


class Site:
    """Counts the writes of a run, and fails one of them."""

    writes, _at, _kind = 0, None, None

    @contextmanager
    def failing(self, at=None, kind=None):
        self.writes, self._at, self._kind = 0, at, kind
        try:
            yield
        finally:
            self._at = None

    def _attempt(self, write):
        """Whether the write seems to succeed, and its result."""
        step, self.writes = self.writes, self.writes + 1
        if self._at is None or step < self._at or (step > self._at and self._kind != "dead"):
            return True, write()
        return False, write() if self._kind == "unanswered" else None


class Disk(Site):
    out = "site/scores"

    def __init__(self, monkeypatch):
        os.mkdir("site")
        calls = [(os, name) for name in ("replace", "rename", "link", "unlink", "rmdir")]
        calls += [
            (on_disk, "_exchange"),
            (journal, "_delete"),
            (shutil, "copy2"),
            (shutil, "rmtree"),
        ]
        for owner, name in calls:
            monkeypatch.setattr(owner, name, self._fallible(getattr(owner, name)))
        # No power is cut here, and syncing is most of the time that a small run takes.
        monkeypatch.setattr(os, "fsync", lambda _: None)

    def _fallible(self, function):
        def call(target, *arguments, **options):
            path = target.path if isinstance(target, Place) else os.fspath(target)
            if "/site/" not in path:
                return function(target, *arguments, **options)
            done, result = self._attempt(lambda: function(target, *arguments, **options))
            if not done and not options.get("ignore_errors"):
                raise OSError(errno.EIO, "Input/output error")
            return result

        return call

    def files(self):
        found = (path for path in Path("site").rglob("*") if path.is_file())
        return {path.relative_to("site").as_posix(): path.read_bytes() for path in found}

    def restore(self, files):
        shutil.rmtree("site")
        os.mkdir("site")
        for name, data in files.items():
            Path("site", name).parent.mkdir(parents=True, exist_ok=True)
            Path("site", name).write_bytes(data)


class Store(Site):
    # A pattern of the paths to which nothing can be written.
    barred = None

    def __init__(self):
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto = create_backend_app("s3")
        self._server = make_server("127.0.0.1", 0, self._serve, threaded=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        self._bucket = f"site-{self._server.server_port}"
        self._backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
        self._backend.create_bucket(self._bucket, "us-east-1")
        self.out = self.url("scores")

    def url(self, path):
        endpoint = f"127.0.0.1:{self._server.server_port}"
        return f"s3://key:secret@{self._bucket}/{path}?endpoint_override={endpoint}&scheme=http"

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, request, start):
        if request["REQUEST_METHOD"] in ("GET", "HEAD"):
            return self._moto(request, start)
        head = []
        done, body = False, None
        barred = self.barred and re.search(self.barred, request["PATH_INFO"])
        if not barred or request["REQUEST_METHOD"] == "DELETE":
            done, body = self._attempt(lambda: list(self._moto(request, lambda *h: head.extend(h))))
        if done:
            start(*head)
            return body
        start("403 Forbidden", [("Content-Type", "application/xml")])
        return [b"<Error><Code>ExpiredToken</Code><Message>Expired.</Message></Error>"]

    def files(self):
        keys = self._backend.get_bucket(self._bucket).keys
        return {name: keys[name].value for name in list(keys) if not name.endswith("/")}

    def put(self, name, data):
        self._backend.put_object(self._bucket, name, data)

    def restore(self, files):
        now = self.files()
        for name in set(self._backend.get_bucket(self._bucket).keys) - set(files):
            self._backend.delete_object(self._bucket, name)
        for name, data in files.items():
            if now.get(name) != data:
                self.put(name, data)
