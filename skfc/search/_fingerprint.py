"""Descriptions that outlast the process: users' code by what it does, libraries by name."""

import hashlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import platform
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from functools import cache, cached_property, reduce
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from .._cache import Describer, FeatureStore, package_of
from . import _bytecode

_ALWAYS_USED = ("skfc", "sklearn", "numpy", "scipy", "mne")
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "imblearn": "imbalanced-learn"}
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
    *("__dataclass_fields__", "__dataclass_params__", "__parameters__", "_abc_impl"),
}
# Calls that fetch what no walk through the code can see.
_UNSEEN = {"open", "eval", "exec", "globals", "environ", "getenv", "import_module", "__import__"}
_UNSEEN |= {"load", "loadtxt", "loadmat", "genfromtxt", "fromfile", "memmap", "argv"}


class Lasting(Describer):
    """Describes code and data, and notes what they depend on.

    Attributes
    ----------
    versions : dict
        Of the libraries met.
    unseen : set of str
        What may have changed without changing a description.
    own_code : set of str
        The functions and classes met that are in no library.
    """

    def __init__(self) -> None:
        super().__init__()
        self.versions = {"Python": platform.python_version()}
        self.unseen: set[str] = set()
        self.own_code: set[str] = set()
        self._variables: dict[str, list[Any]] = defaultdict(list)
        self._written: set[str] = set()
        for name in _ALWAYS_USED:
            self._note_library(name)

    def digest(self, value: Any) -> str:
        """A hash of all but the values of variables, which `variables` gives afterwards."""
        return _hash(self(value))

    def variables(self) -> tuple[dict[str, str], dict[str, str]]:
        """Hashes of the outside variables that the code met only reads, and of those it writes.

        The second kind are counters, logs and caches, which differ after every run.
        """
        seen: dict[str, list[str]] = defaultdict(list)

        def describe_all(but: set[str]) -> dict[str, str]:
            while todo := [  # a value may hold more code, with more variables
                name
                for name, values in self._variables.items()
                if name not in but and len(seen[name]) < len(values)
            ]:
                name = todo[0]
                seen[name].append(self.digest(self._variables[name][len(seen[name])]))
            return {name: _hash(own)[:16] for name, own in seen.items() if name not in but}

        read = describe_all(but=self._written)
        return read, {k: own for k, own in describe_all(but=set()).items() if read.get(k) != own}

    def thing(self, value: Any) -> Hashable:
        kind = type(value)
        if kind in (staticmethod, classmethod):
            return kind.__name__, self(value.__func__)
        if kind is property:
            return "property", self([value.fget, value.fset, value.fdel])
        if kind is cached_property:
            return "property", self(value.func)
        if inspect.ismemberdescriptor(value):
            return "slot", value.__name__
        if package_of(kind) in ("numba", "functools") and hasattr(value, "__wrapped__"):
            return self([kind, value.__wrapped__])  # the rest is their cache
        return _hash(super().thing(value))

    def opaque(self, value: Any) -> Hashable:
        self.unseen.add(f"the state of a {type(value).__name__}")
        return self(type(value)), self(getattr(value, "__dict__", None))

    def code(self, value: Any) -> Hashable:
        if isinstance(value, ModuleType):
            if not self._note_library(value.__name__):
                self.unseen.add(f"the module {value.__name__}")
            return "module", value.__name__
        module = getattr(value, "__module__", None) or type(value).__module__
        name = getattr(value, "__qualname__", None) or getattr(value, "__name__", repr(value))
        is_python = isinstance(value, FunctionType | type) or name.endswith("(vectorized)")
        is_builtin = isinstance(value, type) and not value.__flags__ & (1 << 9)  # not on the heap
        if self._note_library(module) and (is_builtin or not is_python or _is_at(value, module)):
            return "skfc" if package_of(value) == "skfc" else module, name  # its modules may move
        if isinstance(value, FunctionType):
            return self._function(value)
        if not isinstance(value, type):
            self.unseen.add(f"the code of {name}")
            return name, self(type(value))
        self.own_code.add(value.__name__)
        members = {key: own for key, own in vars(value).items() if key not in _BOOKKEEPING}
        return value.__name__, self([type(value), *value.__bases__]), self._outside(members, [])

    def _function(self, function: FunctionType) -> Hashable:
        code, closed = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                closed[name] = cell.cell_contents
        defaults = [function.__defaults__, function.__kwdefaults__]
        home = function.__globals__.get("__name__") or "__main__"
        if function.__globals__ is getattr(sys.modules.get(home), "__dict__", None) and (
            self._note_library(home)
        ):  # a library's wrapper or lambda
            return code.co_qualname, self([_bytecode.operations(code), defaults, closed])
        self.own_code.add(code.co_name)
        self._written |= _bytecode.written(code)
        used = _bytecode.names(code)
        self.unseen.update(
            f"what {code.co_name} gets from {name}"
            for name in used
            if name in _UNSEEN or name.startswith("read_")
        )
        read = {
            name: function.__globals__[name]
            for name in _bytecode.names(code, "LOAD_GLOBAL", "LOAD_NAME")
            if name in function.__globals__ and name != "__name__"
        }
        attributes = {key: own for key, own in vars(function).items() if key != "__wrapped__"}
        outside = [closed, read, attributes, self._imports(function)]
        body = self([_bytecode.operations(code), defaults])
        return body, *(self._outside(values, used) for values in outside)

    def _imports(self, function: FunctionType) -> dict[str, ModuleType]:
        """The user's modules that a function imports when it runs."""
        modules = {}
        for name in _bytecode.names(function.__code__, "IMPORT_NAME"):
            try:
                if not self._note_library(name):
                    modules[name] = importlib.import_module(name)
            except Exception:  # relative, optional or broken
                self.unseen.add(f"what {function.__name__} imports")
        return modules

    def _outside(self, values: dict[str, Any], used: list[str], path: tuple = ()) -> Hashable:
        """Code is described in place. Any other value is put aside as a variable."""
        parts: list[Hashable] = []
        for name, value in sorted(values.items()):
            if isinstance(value, ModuleType) and not self._note_library(value.__name__):
                if "getattr" in used or "vars" in used or hasattr(value, "__getattr__"):
                    self.unseen.add(f"the module {value.__name__}")
                taken = {key: vars(value)[key] for key in used if key in vars(value)}
                if not taken:  # it is handed on whole
                    self.unseen.add(f"the module {value.__name__}")
                own = None if value in path else self._outside(taken, used, (*path, value))
            elif isinstance(value, type | ModuleType) or hasattr(type(value), "__get__"):
                own = self(value)
            else:
                own = len(self._variables[name])
                self._variables[name].append(value)
            parts.append((name, own))
        return tuple(parts)

    def _note_library(self, module: str) -> bool:
        """Whether the module is installed, and not the user's. If so, its version is noted."""
        package = module.partition(".")[0]
        if (version := _version(package)) and package not in sys.stdlib_module_names:
            self.versions[package] = version
        return version is not None


def _hash(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _is_at(value: Any, module: str) -> bool:
    """Whether its name leads to it, so that the name tells all."""
    try:
        return reduce(getattr, value.__qualname__.split("."), sys.modules[module]) is value
    except (AttributeError, KeyError):
        return False


def _version(package: str) -> str | None:
    """None for the user's own code."""
    if package in sys.builtin_module_names:
        return ""
    try:
        spec = None if package == "__main__" else importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    if not place:
        return None
    if place == "frozen":
        return ""
    path = Path(place)
    if package != "skfc" and not {"site-packages", "dist-packages"} & set(path.parts):
        return "" if path.is_relative_to(sysconfig.get_path("stdlib")) else None
    return _release(package, path)


@cache
def _release(package: str, path: Path) -> str:
    """The version number or, where code can change under the same number, a hash of the source."""
    if package != "skfc":
        with suppress(importlib.metadata.PackageNotFoundError):
            installed = importlib.metadata.distribution(_DISTRIBUTIONS.get(package, package))
            if installed.read_text("direct_url.json") is None:  # not from a folder or a repository
                return installed.version
    folder = path.parent if path.stem == "__init__" else path
    files = sorted(folder.rglob("*.py")) if folder.is_dir() else [path]
    return _hash([hashlib.sha256(file.read_bytes()).digest() for file in files])[:8]


UNSURE = "?"  # ends a digest that could not cover everything
# Hashing reads every recording, and the searches of all outer folds share one store.
_DATA_DIGESTS: WeakKeyDictionary[FeatureStore, str] = WeakKeyDictionary()


def digest(value: Any) -> str:
    """A hash that is the same in every process."""
    describer = Lasting()
    whole = describer.digest([describer.digest(value), describer.variables()[0]])
    return whole + UNSURE * bool(describer.unseen)


def data_digest(store: FeatureStore) -> str:
    """A hash of the values and names in a store's X, whichever files hold them."""
    if store not in _DATA_DIGESTS:
        _DATA_DIGESTS[store] = digest(list(store.X) if isinstance(store.X, tuple) else store.X)
    return _DATA_DIGESTS[store]
