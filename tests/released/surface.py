"""The public names, signatures, commands and flags of the mixscale that is imported."""

import inspect

import click

import mixscale
from mixscale import cli, compat

# Users get these from `fit` and `load`, and never call their constructors.
MADE_FOR_USERS = ("Model", "Result")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def names():
    """Each public name, with its parameters if it is called, and its bases if it is a class."""
    found = {}
    for module in (mixscale, compat):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(thing):
                found[path] = {"parameters": parameters(thing)}
                continue
            bases = [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
            found[path] = {"bases": bases}
            if name not in MADE_FOR_USERS and not issubclass(thing, BaseException):
                found[path]["parameters"] = parameters(thing)
            for member, value in members(thing).items():
                called = inspect.isfunction(value)
                found[f"{path}.{member}"] = {"parameters": parameters(value)} if called else {}
    return found


def members(kind):
    """What mixscale itself gives a class. What scikit-learn adds changes with scikit-learn."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("mixscale")]
    public = {name for base in own for name in vars(base) if not name.startswith("_")}
    return {name: getattr(kind, name) for name in sorted(public) if not name.endswith("_request")}


def parameters(function):
    return {
        name: [found.kind.name, "required" if found.default is found.empty else repr(found.default)]
        for name, found in inspect.signature(function).parameters.items()
    }


def broken_calls(old, new):
    """The ways in which a call that suited the `old` parameters could fail, or mean something else."""
    faults = []
    for place, (name, (kind, default)) in enumerate(old.items()):
        if kind.startswith("VAR_"):
            if kind not in [now for now, _ in new.values()]:
                faults.append(f"no longer takes *{name}")
        elif name not in new:
            faults.append(f"lost {name}")
        elif new[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{name} is now {new[name][0]}")
        elif kind in POSITIONAL and list(new).index(name) != place:
            faults.append(f"{name} moved")
        elif default not in ("required", new[name][1]):
            faults.append(f"{name} defaults to {new[name][1]}, not {default}")
    return faults + [
        f"now needs {name}"
        for name, (kind, default) in new.items()
        if name not in old and default == "required" and not kind.startswith("VAR_")
    ]


def commands():
    """Each command's flags and arguments, with what each takes."""
    found = {}
    for name, command in {"": cli.main, **cli.main.commands}.items():
        found[name] = {}
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        for parameter in command.params:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            if parameter in arguments:
                spellings = [f"argument {arguments.index(parameter) + 1}"]
            default = parameter.default if isinstance(parameter.default, str) else None
            takes = {
                "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
                "repeats": parameter.multiple,
                "required": parameter.required,
                "default": default,
            }
            found[name] |= dict.fromkeys(spellings, takes)
    return found
