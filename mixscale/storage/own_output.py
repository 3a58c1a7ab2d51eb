"""Telling mixscale's own files, and a file manager's, from the user's."""

import json
from typing import Any

from mixscale.storage.places import Place

SUMMARY = "run.json"
# In a folder of data files, a leading underscore tells Parquet readers to pass it by.
HIDDEN_SUMMARY = "_run.json"
# Lists the files of a commit that is under way, or was cut short.
JOURNAL = "_unfinished.json"
RECORDS = SUMMARY, HIDDEN_SUMMARY, JOURNAL

_COMMANDS = ("fit", "predict", "impute", "edit", "compare")
_DROPPINGS = {
    *(".ds_store", ".localized", ".appledouble", "__macosx", "icon\r", ".directory", "@eadir"),
    *("thumbs.db", "ehthumbs.db", "desktop.ini"),
}
# A larger file of that name is data, and is not worth parsing to find out.
_LARGEST_RECORD = 2**28


def is_dropping(path: str) -> bool:
    """Whether a file manager, an office program or a file system left this file for its own use."""
    return any(
        name in _DROPPINGS
        or name.startswith(("._", "~$", ".~lock.", ".nfs", ".fuse_hidden"))
        or name.endswith(("_$folder$", ":zone.identifier"))
        or (name.startswith(".") and name.endswith(".crc"))
        for name in path.lower().split("/")
    )


def json_object(place: Place) -> dict[str, Any] | None:
    """The file's content, if that is one JSON object. A file that cannot be read is an error."""
    with place.reading(), place.open() as file:
        data = file.read() if file.size() <= _LARGEST_RECORD else b""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None


def is_record(document: dict[str, Any] | None, name: str) -> bool:
    """Whether the content of a file with one of the names in `RECORDS` shows it to be mixscale's."""
    if document is None or document.get("command") not in _COMMANDS:
        return False
    files, versions = document.get("files"), document.get("versions")
    signed = name == JOURNAL or (isinstance(versions, dict) and "mixscale" in versions)
    return signed and isinstance(files, list) and all(isinstance(file, str) for file in files)
