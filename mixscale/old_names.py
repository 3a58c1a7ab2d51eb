"""Where the private classes that released pickles name are today.

A pickle names the module of each class in it. Those of the first release name private modules, which
would then never be free to move. When one of them moves, add its line here.
"""

import pkgutil
import sys
from functools import partial
from types import ModuleType
from typing import Any

# By old module and old name: today's "module:name".
MOVED: dict[str, dict[str, str]] = {
    "mixscale.evaluate": {},
    "mixscale.evaluate.drift": {"Training": "mixscale.evaluation.drift:Training"},
    "mixscale.filling.search": {"Lookup": "mixscale.filling.donor_search:Lookup"},
    "mixscale.pipeline.imputing": {"_Filler": "mixscale.pipeline.stages.write_filled:TableFiller"},
    # What the report of a pickled `Result` was drawn from. It only has to load.
    "mixscale.report.findings": {"Findings": "types:SimpleNamespace"},
    "mixscale.sources": {},
    "mixscale.sources.cells": {"NumberReader": "mixscale.columns.cells:NumberReader"},
    "mixscale.sources.schema": {
        "Field": "mixscale.columns.schema:Field",
        "Kind": "mixscale.columns.kinds:Kind",
    },
}


def register() -> None:
    """Put an empty module under each old name. It imports a class only when a pickle asks for it."""
    for old, names in MOVED.items():
        module = ModuleType(old)
        vars(module).update(__getattr__=partial(_resolve, names), __path__=[])
        sys.modules.setdefault(old, module)


def _resolve(names: dict[str, str], name: str) -> Any:
    if name not in names:
        raise AttributeError(name)
    return pkgutil.resolve_name(names[name])
