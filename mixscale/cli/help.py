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
from mixscale.urls import without_secrets

_ALL = "mixscale.help_all"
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


class Commands(click.Group):
    """The commands. Click's own complaints repeat the arguments, and a URL among them may hold keys."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.exceptions.NoArgsIsHelpError:
            raise
        except click.UsageError as error:
            raise click.UsageError(without_secrets(error.format_message()), error.ctx) from None


class Command(click.Command):
    """A command whose help lists each option under the group that holds its setting.

    With `brief`, --help has only the `first` options, and --help-all has the rest.
    """

    CONTEXT: ClassVar = {"help_option_names": ["-h", "--help"], "max_content_width": 100}

    def __init__(
        self,
        *given: Any,
        first: Sequence[str] = (),
        examples: Sequence[str] = (),
        brief: bool = False,
        **more: Any,
    ) -> None:
        more["context_settings"] = self.CONTEXT
        super().__init__(*given, **more)
        self._first, self._examples, self._brief = first, examples, brief
        if brief:
            click.option(
                "--help-all",
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=_show_all,
                help="List every option, method and format.",
            )(self)

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if not self._brief or ctx.meta.get(_ALL):
            return super().format_help(ctx, formatter)
        self.format_usage(ctx, formatter)
        formatter.write(f"  {self.get_short_help_str(76)}\n")
        options = self._options(ctx)
        records = (options[name] for name in (*self._first, "help_all"))
        with formatter.section(_FIRST):
            formatter.write_dl(
                [(flags, text.partition(". ")[0].rstrip(".")) for flags, text in records]
            )
        self.format_epilog(ctx, formatter)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in (_FIRST, *_GROUPS)}
        options = self._options(ctx)
        for name in dict.fromkeys([*self._first, *options]):
            title = _FIRST if name in self._first else _TITLES.get(name, _OUTPUT)
            sections[title].append(options[name])
        if "sheet" in options:
            sections["Input"].insert(0, ("INPUT", _formats()))
        if "method" in options:
            sections["Methods, and the options that each adds"] = _methods()
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def _options(self, ctx: click.Context) -> dict[str, tuple[str, str]]:
        """Each option's flags and text, by its name."""
        options = (p for p in self.get_params(ctx) if isinstance(p, click.Option))
        return {p.name or "": record for p in options if (record := p.get_help_record(ctx))}

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self._examples:
                formatter.write(f"  {example}\n")


def _show_all(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        ctx.meta[_ALL] = True
        click.echo(ctx.get_help())
        ctx.exit()


def _formats() -> str:
    # Imported here, since the readers bring Arrow with them.
    from mixscale.readers.registry import readable_formats

    return f"Files, folders, patterns or s3:// URLs of {', '.join(readable_formats())}."


def _methods() -> list[tuple[str, str]]:
    # Imported here, since the methods bring Numba with them.
    from mixscale.methods.registry import METHODS

    return [
        (name, " ".join([method.summary, *map(flag, method.options)]))
        for name, method in METHODS.items()
    ]
