"""The public interface documents itself, and the examples in docstrings run."""

import doctest
import importlib
import inspect
import re
from functools import cached_property

import pytest
from sources import MODULES

PUBLIC_MODULES = [name for name in MODULES if MODULES[name].name == "__init__.py"]
WITH_EXAMPLES = [name for name, path in MODULES.items() if ">>>" in path.read_text(encoding="utf-8")]


def public_objects(module_name):
    """The functions and classes in a module's `__all__`, and the public methods that our classes give them."""
    module = importlib.import_module(module_name)
    for name in getattr(module, "__all__", ()):
        value = getattr(module, name)
        if inspect.isfunction(inspect.unwrap(value)) or inspect.isclass(value):
            yield name, value
        if inspect.isclass(value):
            for member_name, member in own_members(value):
                yield f"{name}.{member_name}", member


def own_members(cls):
    """A class's public methods and properties, each where one of our classes first declares it."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("dispatchgym.")]
    members = {name: member for base in ours for name, member in vars(base).items()}
    for name, member in members.items():
        member = getattr(member, "__func__", member)
        is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if is_code and not name.startswith(("_", "model_")):
            yield name, member


def arguments(value):
    if hasattr(value, "model_fields"):
        return [name for name in value.model_fields if name != "kind"]
    if isinstance(value, property | cached_property) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    return [name for name in inspect.signature(value).parameters if name not in ("self", "cls")]


def omissions(value):
    """What the docstring of a function, class or property leaves unexplained."""
    docstring = value.__doc__
    if not docstring:
        return ["docstring"]
    if inspect.isclass(value):  # fields may be explained by the base class that declares them
        docstring = "\n".join(base.__doc__ or "" for base in value.__mro__ if "dispatchgym" in base.__module__)
    missing = [name for name in arguments(value) if not re.search(rf"\b{name}\b[\w, ]*:|`{name}`", docstring)]
    returns = inspect.isfunction(value) and value.__annotations__.get("return") not in (None, "None")
    if returns and arguments(value) and not re.search(r"\b(returns?|yields?)\b", docstring, re.IGNORECASE):
        missing.append("result")
    return missing


def test_omissions_are_found():
    def scale(size: float, speed: float) -> float:
        """Divide a `size`."""

    assert omissions(scale) == ["speed", "result"]


@pytest.mark.parametrize("module_name", PUBLIC_MODULES)
def test_public_names_explain_their_arguments_and_results(module_name):
    found = {name: omissions(value) for name, value in public_objects(module_name)}
    assert {name: missing for name, missing in found.items() if missing} == {}


@pytest.mark.slow
@pytest.mark.parametrize("module_name", WITH_EXAMPLES)
def test_examples_run(module_name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module_name), optionflags=doctest.ELLIPSIS)
    assert attempted > 0
    assert failed == 0
