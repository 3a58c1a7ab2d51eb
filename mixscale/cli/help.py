"""`--help`: the few options that most people need, then the rest by subject, then examples."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar

import click

from mixscale.settings import (
    LogSettings,
    MethodSettings,
    OutputSettings,
    ReadingSettings,
    Resources,
    RoleSettings,
    flag,
)

_FIRST, _OUTPUT = "Most used", "Output"
_GROUPS: dict[str, Any] = {
    "Input": ReadingSettings,
    "A log of events": LogSettings,
    "Columns": RoleSettings,
    "Method": MethodSettings,
    _OUTPUT: OutputSettings,
    "Resources": Resources,
}
_TITLES = {field.name: title for title, group in _GROUPS.items() for field in fields(group)}


class Command(click.Command):
    """A command whose help lists each option under the group that holds its setting."""

    CONTEXT: ClassVar = {"help_option_names": ["-h", "--help"], "max_content_width": 100}

    def __init__(
        self, *given: Any, first: Sequence[str] = (), examples: Sequence[str] = (), **more: Any
    ) -> None:
        more["context_settings"] = self.CONTEXT
        super().__init__(*given, **more)
        self._first, self._examples = first, examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in (_FIRST, *_GROUPS)}
        options = {p.name or "": p for p in self.get_params(ctx) if isinstance(p, click.Option)}
        for name in dict.fromkeys([*self._first, *options]):
            if record := options[name].get_help_record(ctx):
                title = _FIRST if name in self._first else _TITLES.get(name, _OUTPUT)
                sections[title].append(record)
        if "method" in options:
            sections["Methods, and the options that each adds"] = _methods()
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self._examples:
                formatter.write(f"  {example}\n")


def _methods() -> list[tuple[str, str]]:
    # Imported here, since the methods bring Numba with them.
    from mixscale.methods.registry import METHODS

    return [
        (name, " ".join([method.summary, *map(flag, method.options)]))
        for name, method in METHODS.items()
    ]
