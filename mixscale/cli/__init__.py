"""The `mixscale` command. Start with `commands.py`; `options.py` has the flags."""

from mixscale.cli.commands import fit, main

__all__ = ["fit", "main"]
