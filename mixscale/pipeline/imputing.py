"""The name under which an `Imputer` pickled by mixscale 0.1.0 looks for what it learned."""

from mixscale.pipeline.stages.write_filled import TableFiller as _Filler

__all__ = ["_Filler"]
