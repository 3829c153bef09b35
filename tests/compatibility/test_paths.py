"""The table of moved paths, and the import hook that follows it."""

import importlib
import pickle
import pkgutil
import sys

import pytest

import skfc
from skfc._compat import MOVED, current_path

# A fitted Segmenter holds the function of its distance.
RELEASED_NODAL_MEASURES = (
    "strength closeness eigenvector betweenness clustering neighbor_strength participation "
    "nodal_local_efficiency pagerank katz within_module_zscore"
)


def unpickled(module, name):
    return pickle.loads(f"c{module}\n{name}\n.".encode())


@pytest.mark.parametrize("released", MOVED)
def test_a_released_path_leads_to_todays(released):
    today = pkgutil.resolve_name(MOVED[released])
    if hasattr(today, "__qualname__"):
        assert unpickled(*released.rsplit(".", 1)) is today
        # Model files are checked by name, so a name must lead to where it is defined.
        assert MOVED[released] == f"{today.__module__}.{today.__qualname__}"
    else:
        assert importlib.import_module(released)


def test_no_path_of_today_is_taken_for_a_released_one():
    modules = [found.name for found in pkgutil.walk_packages(skfc.__path__, "skfc.")]
    for module in set(modules) - {"skfc.__main__"}:
        assert current_path(module) == module
        for name, value in vars(importlib.import_module(module)).items():
            if getattr(value, "__module__", None) == module:
                assert current_path(f"{module}.{name}") == f"{module}.{name}"


@pytest.mark.parametrize("name", RELEASED_NODAL_MEASURES.split())
def test_released_nodal_measures_are_found(name):
    assert unpickled("skfc.graph._measures", name) is skfc.graph.NODAL[name]


@pytest.fixture
def moves(monkeypatch):
    """A renamed package, a split module, and a name that left a module which still exists."""
    table = {
        "skfc._old": "skfc.segmentation",
        "skfc._split": "skfc.segmentation._fixed_windows",
        "skfc._split.Reader": "skfc.io._study.Study",
        "skfc._types.Cutter": "skfc.segmentation._fixed_windows.Windower",
    }
    for released, today in table.items():
        monkeypatch.setitem(MOVED, released, today)
    monkeypatch.setattr(skfc, "_types", importlib.import_module("skfc._types"))
    monkeypatch.delitem(sys.modules, "skfc._types")
    yield
    for name in [name for name in sys.modules if name.startswith(("skfc._old", "skfc._split"))]:
        del sys.modules[name]


def test_packages_can_be_renamed_and_modules_split(moves):
    assert unpickled("skfc._old._fixed_windows", "Windower") is skfc.Windower
    assert unpickled("skfc._split", "Windower") is skfc.Windower
    assert unpickled("skfc._split", "Reader") is skfc.io.Study
    assert unpickled("skfc._types", "Cutter") is skfc.Windower
    assert hasattr(sys.modules["skfc._types"], "Array")


def test_a_path_that_never_was_is_not_found(moves):
    with pytest.raises(ModuleNotFoundError):
        unpickled("skfc._old._nothing", "Windower")
    with pytest.raises(AttributeError):
        unpickled("skfc._split", "Nothing")
    with pytest.raises(AttributeError, match="has no attribute 'Nothing'"):
        _ = importlib.import_module("skfc._types").Nothing
