"""Sphinx's settings for the API reference, which `make docs` builds."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import Any

import mixscale

project, release = "mixscale", mixscale.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme_options = {"nosidebar": True, "page_width": "60em"}

EXAMPLES = tomllib.loads(Path(__file__).with_name("examples.toml").read_text(encoding="utf-8"))


def as_typed(name: str, value: Any) -> str:
    """An option and its value, as they are typed on the command line."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    if isinstance(value, dict):
        ((column, given),) = value.items()
        value = f"{column}={','.join(given) if isinstance(given, list) else given}"
    return f"--{flag} {shlex.quote(','.join(value) if isinstance(value, list) else str(value))}"


def _add_example(app: Any, context: Any, lines: list[str]) -> None:
    flag = re.search(r"--([\w-]+)", lines[0])
    assert flag
    name = flag[1].replace("-", "_")
    text = f"Example: ``{as_typed(name, EXAMPLES['command line'].get(name) or EXAMPLES[name])}``"
    if name not in EXAMPLES["command line"]:
        text += f", or in Python ``{name}={EXAMPLES[name]!r}``"
    lines += ["", f"    {text}."]


def setup(app: Any) -> None:
    """Give each option its example."""
    app.connect("sphinx-click-process-options", _add_example)
