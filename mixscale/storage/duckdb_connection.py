"""The one way to connect to DuckDB, and to say what went wrong there."""

import re
from typing import Any

from mixscale.urls import without_secrets

_LEFT_OUT = "[...]"
# Words that DuckDB's own sentences share with many a query, and that give nothing away.
_COMMON_WORDS = frozenset(
    ("a", "an", "as", "at", "by", "from", "in", "is", "not", "of", "or", "table", "to", "with")
)


def connect(database: str = ":memory:", **config: Any) -> Any:
    """A connection that installs no extension by itself and draws no progress bar.

    Args:
        database: A file, which is opened read-only. By default there is none.
        config: DuckDB's settings, such as `threads` and `memory_limit`.

    Example:
        >>> with connect(threads=1) as connection:
        ...     connection.sql("SELECT 6 * 7").fetchall()
        [(42,)]
    """
    import duckdb

    config["autoinstall_known_extensions"] = False
    connection = duckdb.connect(database, read_only=database != ":memory:", config=config)
    connection.execute("SET enable_progress_bar = false")
    return connection


def reason_of(error: Exception, query: str | None = None) -> str:
    """DuckDB's complaint in one line, without a URL's keys or any of the user's `query`.

    A query can hold a password anywhere, quoted or not, and DuckDB repeats it in many forms. So all
    that the complaint quotes is left out, and so is each word that the query has. A position stands in.
    """
    first, _, rest = str(error).strip().partition("\n")
    reason = without_secrets(first).rstrip(".! ")
    if query is None:
        return reason
    if needed := re.search(r'Install it first using "INSTALL (\w+)"', rest):
        return (
            f"it needs the extension {needed[1]}, which mixscale does not install. "
            f"Run INSTALL {needed[1]} in DuckDB"
        )
    kind, reason = re.fullmatch(r"([A-Za-z ]+ Error: |)(.*)", reason, re.DOTALL).groups()  # type: ignore[union-attr]
    reason = re.sub(r"""(?<!\w)["'](.*["']|.*)""", _LEFT_OUT, reason, flags=re.DOTALL)
    private = set(re.findall(r"\w+", query.casefold())) - _COMMON_WORDS
    reason = re.sub(r"\w+", lambda w: _LEFT_OUT if w[0].casefold() in private else w[0], reason)
    return kind + reason + _position(rest, query)


def _position(rest: str, query: str) -> str:
    """Where DuckDB's caret points, if the line above it can be found in the query."""
    marked = re.search(r"^(LINE (\d+): (?:\.\.\.)?)(.*?)(?:\.\.\.)?\n( *)\^", rest, re.MULTILINE)
    if marked is None:
        return ""
    lines, line = query.splitlines(), int(marked[2])
    if line > len(lines) or (start := lines[line - 1].find(marked[3])) < 0:
        return ""
    return f" (line {line}, character {start + len(marked[4]) - len(marked[1]) + 1})"
