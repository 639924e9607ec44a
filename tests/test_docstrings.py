"""Every public name is documented, parameter by parameter, with examples that run."""

import doctest
import functools
import inspect
import re
from importlib import import_module

import pytest

import nncgp

pytestmark = pytest.mark.brief_warm_up

# These come from the engine; their constructors are not for users.
RETURNED = {"Checks", "Fit", "Run", "Record", "Calibration", "InputError"}


def public():
    """Each public function, class, method and property, by its full name."""
    plot = import_module("nncgp.plot")
    for module in (nncgp, plot):
        for name in getattr(module, "__all__", ()):
            thing = getattr(module, name)
            if inspect.ismodule(thing):
                continue
            yield f"{module.__name__}.{name}", thing
            for key in dir(thing) if inspect.isclass(thing) else ():
                member = inspect.getattr_static(thing, key)
                if key[0] == "_" or hasattr(Exception, key) or hasattr(tuple, key):
                    continue
                if isinstance(member, property | functools.cached_property):
                    yield f"{module.__name__}.{name}.{key}", member
                elif inspect.isroutine(member):
                    yield f"{module.__name__}.{name}.{key}", getattr(thing, key)


PUBLIC = dict(public())
CALLABLE = [name for name, thing in PUBLIC.items() if callable(thing)]


def section(text, *titles):
    """The names that head the entries of these numpydoc sections."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    bodies = [body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in titles]
    heads = re.findall(r"^(\S.*?)(?: :.*)?\n +\S", "".join(bodies), flags=re.MULTILINE)
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


def test_every_public_name_has_a_docstring():
    assert [name for name, thing in PUBLIC.items() if not inspect.getdoc(thing)] == []


def test_every_parameter_is_described():
    missing = {}
    for name in CALLABLE:
        if name.removeprefix("nncgp.") in RETURNED:
            continue
        thing = PUBLIC[name]
        wanted = {p for p in inspect.signature(thing).parameters if p != "self" and p[0] != "_"}
        described = section(inspect.getdoc(thing) or "", "Parameters", "Attributes")
        if wanted - described:
            missing[name] = sorted(wanted - described)
    assert missing == {}


@pytest.mark.parametrize("name", CALLABLE)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name]) or ""
    example = doctest.DocTestParser().get_doctest(text, {"nncgp": nncgp}, name, None, None)
    assert example.examples, "There is no example."
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)
