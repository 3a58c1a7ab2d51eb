"""The folder of a Spark streaming job, where a batch that failed leaves files that its log never lists."""

import json
import posixpath
import re
from urllib.parse import unquote

from mixscale.errors import InputError
from mixscale.storage.places import Place

NAME, MARKER = "Spark streaming sink", "_spark_metadata"


def committed_names(root: Place) -> set[str]:
    """The base names of the committed files. Each holds a UUID, so they still serve if the folder moves."""
    log = root / MARKER
    batches = {
        int(name.removesuffix(".compact")): name
        for name in sorted(log.names())
        if re.fullmatch(r"[0-9]+(\.compact)?", name)
    }
    # A compacted batch repeats all the earlier ones.
    first = max((n for n, name in batches.items() if name.endswith(".compact")), default=0)
    names: set[str] = set()
    try:
        for number in range(first, max(batches, default=-1) + 1):
            with log.reading():
                version, *lines = (log / batches[number]).read_bytes().splitlines()
            if version != b"v1":
                raise ValueError(version)
            for entry in map(json.loads, filter(None, lines)):
                note = names.discard if entry.get("action") == "delete" else names.add
                note(posixpath.basename(unquote(entry["path"])))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{root} is a {NAME}, and batch {number} of its log is missing or unreadable. "
            "Read it with Spark, and export its rows to Parquet."
        ) from None
    return names
