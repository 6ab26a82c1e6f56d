"""Describes what the rig offers, in a form that can be stored and compared with a later release."""

import dataclasses
import inspect
from types import SimpleNamespace

import typer

import rig.plugin


def commands(application):
    """Each command's flags, and its arguments by position."""
    described = {}
    for name, command in typer.main.get_command(application).commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        described[name] = {
            "flags": [flag for option in options for flag in option.opts],
            "arguments": len(command.params) - len(options),
            "required": sum(each.required for each in command.params),
        }
    return described


def pytest_options():
    flags = []
    group = SimpleNamespace(addoption=lambda flag, **_: flags.append(flag))
    rig.plugin.pytest_addoption(SimpleNamespace(getgroup=lambda *_: group))
    return flags


def _parameters(function):
    """A keyword-only one begins with *, and one that may be left out ends with =."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY)
        + each.name
        + "=" * (each.default is not each.empty or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
        for each in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    """The parameters of a function, or of each member of a class. A plain value has None."""
    if not inspect.isclass(thing):
        return {"()": _parameters(thing) if callable(thing) else None}
    members = {name: value for name, value in inspect.getmembers(thing) if not name.startswith("_")}
    described = {
        name: _parameters(value) if inspect.isroutine(value) else None
        for name, value in members.items()
        if isinstance(value, property) or getattr(value, "__module__", "").startswith("rig.")
    }
    if dataclasses.is_dataclass(thing):
        described |= dict.fromkeys(field.name for field in dataclasses.fields(thing))
    return {"()": _parameters(thing), **described}
