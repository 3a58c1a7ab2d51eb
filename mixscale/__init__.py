"""Clustering for tables that mix numbers, categories, ordered levels and gaps.

The names in `__all__` and the module `mixscale.compat` are the public interface. The rest is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mixscale import old_names
from mixscale.errors import InputError, MixscaleWarning, OutputBusyError

if TYPE_CHECKING:
    from mixscale.api import Model, Result, compare, describe, evaluate, fit, impute, load, segment
    from mixscale.estimators import (
        KCMM,
        Entropy,
        FuzzyKL,
        Gower,
        KPrototypes,
        KRepresentatives,
        Mixture,
        Robust,
        WeightedKMeans,
    )
    from mixscale.transformers import Imputer, Normaliser

__version__ = "0.2.0"
__all__ = [
    "KCMM",
    "Entropy",
    "FuzzyKL",
    "Gower",
    "Imputer",
    "InputError",
    "KPrototypes",
    "KRepresentatives",
    "MixscaleWarning",
    "Mixture",
    "Model",
    "Normaliser",
    "OutputBusyError",
    "Result",
    "Robust",
    "WeightedKMeans",
    "compare",
    "describe",
    "evaluate",
    "fit",
    "impute",
    "load",
    "segment",
]

old_names.register()


def __getattr__(name: str) -> Any:
    # Loaded on first use: the libraries behind these take a second to import.
    for module in ("api", "estimators", "transformers") if name in __all__ else ():
        if found := getattr(importlib.import_module(f"mixscale.{module}"), name, None):
            return found
    raise AttributeError(f"module 'mixscale' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
