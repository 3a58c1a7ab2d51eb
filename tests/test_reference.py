"""What the API reference is built from: docstrings, and an example of each option."""

import inspect
import runpy
import shlex

import click
import pytest

import mixscale
from mixscale import cli, compat
from mixscale.cli.invocation import Call
from mixscale.progress import Progress
from mixscale.settings import Settings
from tests.helpers import ROOT
from tests.released import surface

CONF = runpy.run_path(ROOT / "docs/reference/conf.py")
EXAMPLES = dict(CONF["EXAMPLES"])
OF_COMMANDS = EXAMPLES.pop("command line")
OPTIONS = {
    option.opts[0][2:].replace("-", "_"): option
    for command in cli.main.commands.values()
    for option in command.params
    if isinstance(option, click.Option)
}
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (mixscale, compat)
    for name in module.__all__
}


def test_every_option_has_an_example():
    assert OPTIONS.keys() - EXAMPLES.keys() - OF_COMMANDS.keys() == set()


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() & OPTIONS))
def test_an_example_means_the_same_on_the_command_line_and_in_python(name):
    typed = shlex.split(CONF["as_typed"](name, EXAMPLES[name]))
    given = click.Command("any", params=[OPTIONS[name]]).make_context("any", typed).params
    ours = getattr(Call(given, Progress(), False).settings(), name)
    theirs = getattr(Settings.of(**{name: EXAMPLES[name]}), name)
    assert theirs != getattr(Settings(), name) or isinstance(theirs, bool)
    # Commas between names are split only once the table's columns are known.
    assert ours == theirs or ours == (",".join(theirs),)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_and_explains_its_arguments(name):
    thing = PUBLIC[name]
    assert ">>>" in thing.__doc__
    made_by_users = thing.__name__ not in surface.MADE_FOR_USERS and not (
        inspect.isclass(thing) and issubclass(thing, BaseException)
    )
    for argument in inspect.signature(thing).parameters if made_by_users else ():
        assert argument in thing.__doc__
