"""Describes the interface of whichever release is imported, as values that JSON can hold."""

import inspect
import re
from importlib import import_module

import typer

PUBLIC = ("", ".scenarios", ".analysis", ".report.plot")


def signature(function):
    """Return (name, kind, default) of each parameter. The default is None where there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else re.sub(r" at 0x\w+", "", repr(p.default))]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Return each exported name and each public member of an exported class, with its signature if any."""
    found = {}
    for suffix in PUBLIC:
        module = import_module(f"pypsa_reservefeas{suffix}")
        for name in module.__all__:
            value, path = getattr(module, name), f"rf{suffix}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = signature(value) if callable(value) and not is_error else []
            if inspect.isclass(value) and not is_error:
                for key, member in inspect.getmembers(value):
                    if not key.startswith("_"):
                        is_method = callable(member) and inspect.isroutine(member)
                        found[f"{path}.{key}"] = signature(member) if is_method else []
    return found


def flags():
    from pypsa_reservefeas.cli.app import app

    return {
        name: sorted(flag for option in command.params for flag in (*option.opts, *option.secondary_opts))
        for name, command in typer.main.get_command(app).commands.items()
    }


def model_names(n, rules):
    """Return the dimensions of each variable and constraint of the hooked model."""
    m = n.optimize.create_model(include_objective_constant=False)
    rules(n, n.snapshots)
    return {
        "variables": {name: sorted(m.variables[name].dims) for name in m.variables},
        "constraints": {name: sorted(m.constraints[name].labels.dims) for name in m.constraints},
    }
