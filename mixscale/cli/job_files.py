"""Job files: a command and its options in TOML, with paths that take a date."""

import datetime as dt
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mixscale.errors import InputError, suggestion
from mixscale.urls import is_url

_PATHS = ("inputs", "model", "out", "start", "scratch")
# No option is more than a table of lists, within the job's own table.
_DEEPEST = 8
_LONGEST_NAME = 255
_DATE = re.compile(r"\{date(?:([-+]\d+))?(?::([^}]*))?\}")


def read_job(
    path: str, date: dt.date, commands: Mapping[str, Collection[str]]
) -> tuple[str, dict[str, Any]]:
    """The job's command and its options. `commands` lists the options that each command takes."""
    try:
        job = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the job {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it.") from None
    except RecursionError:
        raise _too_deep(path) from None
    _check_value(job, path)
    command = job.pop("command", "fit")
    if not isinstance(command, str) or command not in commands:
        raise InputError(
            f"{path} has the command {command!r}. {suggestion(str(command), commands)}"
        )
    known = {"input" if name == "inputs" else name: name for name in commands[command]}
    options = {}
    for key, value in job.items():
        if key.replace("-", "_") not in known:
            raise InputError(
                f"{path} has the key {key!r}, which {command} does not take. {suggestion(key, known)}"
            )
        options[known[key.replace("-", "_")]] = value
    for needed in ("out", *(["model"] if command == "predict" else [])):
        if needed not in options:
            raise InputError(
                f'{path} lacks the key {needed!r}. Add a line such as {needed} = "folder".'
            )
    inputs = options.get("inputs", [])
    options["inputs"] = tuple(
        _path(entry, path, date) for entry in (inputs if isinstance(inputs, list) else [inputs])
    )
    options |= {name: _path(options[name], path, date) for name in _PATHS[1:] if name in options}
    if not isinstance(options.get("query", ""), str):
        # Any later check would repeat the value, which can hold a password.
        raise InputError(f'{path} has a query that is not text. Put it between """ and """.')
    for name in ("query", "as_of"):
        if isinstance(options.get(name), str):
            options[name] = _dated(options[name], path, date)
    return command, options


def _path(value: Any, job: str, date: dt.date) -> str:
    """A relative path starts from the job file's folder: a scheduler's current folder is anyone's guess."""
    if not isinstance(value, str):
        raise InputError(f"{job} has {value!r} where a path belongs. Put the path in quotes.")
    if stray := re.search(r"\{[^}]*\}", dated := _dated(value, job, date)):
        raise InputError(
            f"{job} has {stray[0]} in a path. Write {{date}}, {{date-1}} or {{date:%Y/%m}}."
        )
    if not is_url(dated) and any(len(part) > _LONGEST_NAME for part in Path(dated).parts):
        raise InputError(f"{job} has a path with a name too long for a file. Correct it.")
    return dated if is_url(dated) else os.path.abspath(Path(job).parent / os.path.expanduser(dated))


def _dated(text: str, job: str, date: dt.date) -> str:
    def written(found: re.Match[str]) -> str:
        try:
            return format(date + dt.timedelta(int(found[1] or 0)), found[2] or "")
        except (OverflowError, ValueError):
            raise InputError(
                f"{job} has {found[0][:40]!r}, which gives no date in the years 1 to 9999 from {date}. "
                "Correct its number of days or its format."
            ) from None

    return _DATE.sub(written, text)


def _check_value(value: Any, job: str, depth: int = 0) -> None:
    """Refuse what TOML can hold and a command line cannot."""
    if isinstance(value, str) and "\x00" in value:
        raise InputError(f"{job} has a null character in a value. Remove it.")
    if depth > _DEEPEST:
        raise _too_deep(job)
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            _check_value(inner, job, depth + 1)


def _too_deep(job: str) -> InputError:
    return InputError(
        f"{job} has lists or tables nested too deeply. Give each option a value, a list or one table."
    )
