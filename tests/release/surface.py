"""All that a program can name in a tree of this project, and which of that another tree lacks.

As a script, it prints the surface of the tree on its path.
"""

import ast
import importlib
import inspect
import json
import pkgutil
import re
from contextlib import suppress
from functools import cache
from inspect import Parameter

PACKAGES = ("config", "controller", "energy", "firmware_bridge", "market", "tools")

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_GATHERING = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def surface():
    """Each "module", "module:name" and "module:Class.member", with its `_shape`."""
    found = {}
    for module in _modules():
        found[module.__name__] = _shape(module)
        for name in _public([*_defined(module), *getattr(module, "__all__", ())]):
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = _shape(value)
            if inspect.isclass(value) and value.__module__ == module.__name__:
                for member in _public(_members(value)):
                    shape = _shape(getattr(value, member, None))
                    found[f"{module.__name__}:{name}.{member}"] = shape
    return found


def flags():
    from tools.cli import COMMANDS, command_parser

    actions = ((name, action) for name in COMMANDS for action in command_parser(name)._actions)
    return [f"{name} {flag}" for name, action in actions for flag in action.option_strings]


def breaks(earlier):
    """What would stop a program that was written for that surface, by name."""
    found = {}
    for name, (parameters, items) in earlier.items():
        if any(found.get(name[: dot.start()]) == "gone" for dot in re.finditer("[.:]", name)):
            continue
        try:
            value = _find(name)
        except (ImportError, AttributeError):
            found[name] = "gone"
            continue
        parameters_now, items_now = _shape(value)
        if fault := _misfit(parameters, parameters_now):
            found[name] = fault
        elif items and items != items_now:
            found[name] = "unpacks otherwise"
    return found


def _misfit(earlier, now):
    """Why some call that fitted the earlier parameters does not fit these."""
    if earlier is None or now is None:
        return None if earlier == now else "is called" if now else "is no longer called"
    now_by_name = {name: (kind, required) for name, kind, required in now}
    kinds = {kind for _, kind, _ in now}
    in_order = [name for name, kind, _ in now if kind in _POSITIONAL]
    for place, (name, kind, required) in enumerate(earlier):
        if kind in _GATHERING:
            if kind not in kinds:
                return f"no longer takes *{name}"
        elif name not in now_by_name:
            return f"no longer takes {name}"
        elif kind in _POSITIONAL and in_order[place : place + 1] != [name]:
            return f"takes {name} in another place"
        elif now_by_name[name][1] and not required:
            return f"needs {name}"
    known = {name for name, _, _ in earlier}
    return next(
        (f"needs {name}" for name, _, required in now if required and name not in known), None
    )


def _modules():
    for name in PACKAGES:
        yield (package := importlib.import_module(name))
        for each in pkgutil.walk_packages(package.__path__, f"{name}."):
            if "._" not in each.name:
                yield importlib.import_module(each.name)


def _public(names):
    return sorted({name for name in names if not name.startswith("_")})


@cache
def _statements(module):
    return ast.parse(inspect.getsource(module)).body


def _defined(module):
    """Not what it only imports."""
    for statement in _statements(module):
        if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            yield from (node.id for node in _assigned(statement, ast.Name))


def _assigned(tree, kind):
    comprehensions = [node for node in ast.walk(tree) if isinstance(node, ast.comprehension)]
    local = {node for each in comprehensions for node in ast.walk(each.target)}
    nodes = (node for node in ast.walk(tree) if isinstance(node, kind) and node not in local)
    return [node for node in nodes if isinstance(node.ctx, ast.Store)]


@cache
def _members(cls):
    """Its methods, fields and constants, and the attributes that it gives `self`."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] not in PACKAGES:
            continue
        for statement in _statements(inspect.getmodule(base)):
            if isinstance(statement, ast.ClassDef) and statement.name == base.__name__:
                for part in statement.body:
                    if isinstance(part, ast.FunctionDef | ast.AsyncFunctionDef):
                        names.add(part.name)
                        own = _assigned(part, ast.Attribute)
                        names |= {it.attr for it in own if ast.unparse(it.value) == "self"}
                    else:
                        names |= {node.id for node in _assigned(part, ast.Name)}
    return names


def _find(name):
    module, _, path = name.partition(":")
    value = importlib.import_module(module)
    for part in filter(None, path.split(".")):
        if inspect.isclass(value) and part in _members(value):
            value = getattr(value, part, None)  # it may be one that only an instance has
        else:
            value = getattr(value, part)
    return value


def _shape(value):
    """Its parameters if it is called, and its items if it is a named tuple."""
    is_tuple = inspect.isclass(value) and issubclass(value, tuple)
    return _parameters(value), list(getattr(value, "_fields", ())) if is_tuple else None


def _parameters(value):
    if inspect.isclass(value) or (inspect.isroutine(value) and callable(value)):
        with suppress(ValueError):  # some of Python's own classes have no signature
            return [
                [it.name, it.kind, it.default is it.empty and it.kind not in _GATHERING]
                for it in inspect.signature(value).parameters.values()
            ]
    return None


if __name__ == "__main__":
    print(json.dumps({"names": surface(), "flags": flags()}))
