"""The methods by name, and which options each takes."""

from dataclasses import replace

from mixscale.errors import InputError
from mixscale.methods.entropy import EntropyMethod
from mixscale.methods.fuzzy_kl import FuzzyKl
from mixscale.methods.gower import GowerMethod
from mixscale.methods.method import Method
from mixscale.methods.mixture import MixtureMethod
from mixscale.methods.prototypes import Prototypes
from mixscale.methods.representatives import Cmm, Representatives
from mixscale.methods.robust import RobustMethod
from mixscale.methods.weighted import Weighted
from mixscale.settings import MethodSettings, flag

METHODS: dict[str, type[Method]] = {
    "prototypes": Prototypes,
    "gower": GowerMethod,
    "representatives": Representatives,
    "cmm": Cmm,
    "entropy": EntropyMethod,
    "fuzzy-kl": FuzzyKl,
    "mixture": MixtureMethod,
    "weighted": Weighted,
    "robust": RobustMethod,
}

_COMMON_DEFAULTS = {"missing": "skip", "init": "k-means++"}


def resolve(settings: MethodSettings, has_numeric_column: bool = True) -> MethodSettings:
    """The settings with the method chosen, its options checked and its defaults filled in."""
    name, why = settings.method, ""
    if name == "auto":
        name = "prototypes" if has_numeric_column else "mixture"
        why = ", which auto chose" + ("" if has_numeric_column else " as no column is numeric")
    if name not in METHODS:
        raise InputError(f"--method must be one of auto, {', '.join(METHODS)}, not {name!r}.")
    method = METHODS[name]
    for option in dict.fromkeys(option for other in METHODS.values() for option in other.options):
        if option not in method.options and getattr(settings, option) is not None:
            takers = [other for other in METHODS if option in METHODS[other].options]
            raise InputError(
                f"{flag(option)} does not apply to --method {name}{why}. "
                f"Leave it out, or choose --method {' or '.join(takers)}."
            )
    method.check(settings)
    defaults = {**_COMMON_DEFAULTS, **method.options, **method.defaults}
    unset = {key: value for key, value in defaults.items() if getattr(settings, key) is None}
    resolved = replace(settings, method=name, **unset)
    if resolved.missing == "tree":
        resolved = replace(resolved, draw=resolved.draw or "sample")
    elif resolved.draw is not None:
        raise InputError(
            f"--draw applies only to --missing tree, not {resolved.missing}. Drop one."
        )
    if resolved.scale != "statistical":
        if settings.estimator is not None:
            raise InputError(
                f"--estimator applies only to --scale statistical, not {resolved.scale}. Drop one."
            )
        return replace(resolved, estimator=None)
    return resolved


def power_of(settings: MethodSettings) -> float:
    """The Minkowski power of resolved settings."""
    return settings.p or METHODS[settings.method].power
