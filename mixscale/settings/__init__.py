"""The one set of settings behind the command line and the Python API, checked on creation.

Start with `groups.py`, which lists every option.
"""

import hashlib
import math
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from mixscale.errors import InputError, suggestion
from mixscale.settings.checks import CHOICES, checked, flag
from mixscale.settings.groups import (
    LogSettings,
    MethodSettings,
    OutputSettings,
    ReadingSettings,
    Resources,
    RoleSettings,
)
from mixscale.urls import without_secrets

__all__ = [
    "CHOICES",
    "LogSettings",
    "MethodSettings",
    "OutputSettings",
    "ReadingSettings",
    "Resources",
    "RoleSettings",
    "Settings",
    "flag",
    "for_segment",
]

Group = TypeVar(
    "Group", ReadingSettings, LogSettings, RoleSettings, MethodSettings, OutputSettings, Resources
)


@dataclass(frozen=True)
class Settings(
    Resources, OutputSettings, RoleSettings, LogSettings, ReadingSettings, MethodSettings
):
    """Every option. The fronts and the commands hold this, and hand its groups down."""

    @classmethod
    def of(cls, **options: Any) -> "Settings":
        """Settings from values as users give them. An option that is None keeps its default."""
        known = [option.name for option in fields(cls)]
        for name in options:
            if name not in known:
                raise InputError(f"there is no option {name!r}. {suggestion(name, known)}")
        given = {name: value for name, value in options.items() if value is not None}
        return cls(**{name: checked(name, value) for name, value in given.items()})

    @property
    def reading(self) -> ReadingSettings:
        return self._group(ReadingSettings)

    @property
    def log(self) -> LogSettings:
        return self._group(LogSettings)

    @property
    def roles(self) -> RoleSettings:
        return self._group(RoleSettings)

    @property
    def for_method(self) -> MethodSettings:
        return self._group(MethodSettings)

    @property
    def output(self) -> OutputSettings:
        return self._group(OutputSettings)

    @property
    def resources(self) -> Resources:
        return self._group(Resources)

    def with_method(self, resolved: MethodSettings) -> "Settings":
        """These settings, with the method's choices and defaults filled in."""
        return replace(self, **vars(resolved))

    def document(self) -> dict[str, Any]:
        """The settings as JSON values."""
        document = {field.name: _plain(getattr(self, field.name)) for field in fields(self)}
        document["scheduler"] = self.scheduler if isinstance(self.scheduler, str) else "a client"
        # A URL or a query can hold credentials.
        document["out"] = self.out and without_secrets(self.out)
        document["start"] = self.start and without_secrets(self.start)
        document["query"] = (
            self.query and "sha256:" + hashlib.sha256(self.query.encode()).hexdigest()
        )
        return document

    def _group(self, group: type[Group]) -> Group:
        return group(**{field.name: getattr(self, field.name) for field in fields(group)})


def for_segment(options: dict[str, Any]) -> dict[str, Any]:
    """The options of the fit that `segment` stands for."""
    given = {name: value for name, value in options.items() if value is not None}
    switches = dict.fromkeys(("outliers", "steady", "stability", "order_scales"), True)
    # A fit that continues a model keeps that model's number of clusters.
    return {"method": "robust", "k": None if "start" in given else "auto"} | switches | given


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, range):
        return f"{value[0]}..{value[-1]}"
    if isinstance(value, tuple):
        return list(value)
    return "inf" if value == math.inf else value
