"""The `mixscale` command."""

from mixscale.cli.commands import fit, main

__all__ = ["fit", "main"]
