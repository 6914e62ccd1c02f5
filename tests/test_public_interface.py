"""The public names and signatures are frozen, as public_interface.txt lists them.

After a deliberate change: python tests/test_public_interface.py, and review the file's diff.
"""

import dataclasses
import functools
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sparseglm.sklearn as estimators

MODULES = ["sparseglm", "sparseglm.datasets", "sparseglm.solvers", "sparseglm.sklearn"]
PINNED = Path(__file__).with_name("public_interface.txt")
REFERENCE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"


def is_ours(cls):
    return cls.__module__.split(".")[0] == "sparseglm"


def signature(function):
    """Return names, kinds and defaults; annotations may change without breaking a caller."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def members(cls):
    """Return the public names that our own classes give `cls`, and not another library's."""
    names = (
        {field.name for field in dataclasses.fields(cls)}
        if dataclasses.is_dataclass(cls)
        else set()
    )
    for base in filter(is_ours, cls.__mro__):
        names.update(vars(base))
    # scikit-learn adds set_fit_request and the like to each subclass.
    return sorted(name for name in names if not re.match(r"_|set_\w+_request", name))


def describe_class(name, cls):
    bases = [base.__name__ for base in cls.__bases__ if not is_ours(base) and base is not object]
    constructor = signature(cls.__init__) if inspect.isfunction(cls.__init__) else ""
    if re.search(r"\b_\w", constructor):  # a result, which only the package builds
        constructor = ""
    yield f"class {name}{constructor}" + (f": {', '.join(bases)}" if bases else "")
    for member in members(cls):
        value = getattr(cls, member, None)
        yield f"    {name}.{member}{signature(value) if inspect.isroutine(value) else ''}"


def public(module):
    """Return the module's `__all__`."""
    return {name: getattr(module, name) for name in module.__all__}


def describe(module):
    yield f"[{module.__name__}]"
    for name, value in sorted(public(module).items()):
        if inspect.isclass(value):
            yield from describe_class(name, value)
        else:
            yield name + (signature(value) if callable(value) else "")
    yield ""


def fitted_attributes():
    """scikit-learn's estimators get their attributes only in `fit`."""
    X, y = np.random.default_rng(0).normal(size=(30, 2)), np.arange(30) % 2
    for name in sorted(estimators.__all__):
        model = getattr(estimators, name)().fit(pd.DataFrame(X, columns=["a", "b"]), y)
        fitted = sorted(key for key in vars(model) if re.fullmatch(r"[^_]\w*_", key))
        yield f"{name}.fit -> {', '.join(fitted)}"


@functools.cache
def interface():
    lines = [line for name in MODULES for line in describe(importlib.import_module(name))]
    return "\n".join([*lines, *fitted_attributes(), ""])


def test_names_and_signatures_are_as_pinned():
    assert interface() == PINNED.read_text(encoding="utf-8")


def test_the_reference_mentions_every_name_and_argument():
    code = " ".join(re.findall(r"`([^`\n]+)`", REFERENCE.read_text(encoding="utf-8")))
    without_defaults = re.sub(r"=(\([^)]*\)|[^,)]+)|^class |: .*", "", interface(), flags=re.M)
    assert set(re.findall(r"\w+", without_defaults)) - set(re.findall(r"\w+", code)) == set()


@pytest.mark.parametrize("name", MODULES)
def test_public_names_have_docstrings(name):
    values = public(importlib.import_module(name))
    for name, cls in list(values.items()):
        for member in members(cls) if inspect.isclass(cls) else ():
            value = getattr(cls, member, None)
            if inspect.isroutine(value) or isinstance(value, property):
                values[f"{name}.{member}"] = value
    assert [name for name, value in values.items() if not inspect.getdoc(value)] == []


if __name__ == "__main__":
    PINNED.write_text(interface(), encoding="utf-8", newline="\n")
