"""Digests of estimators, data and code that are the same in every process.

The cache compares code by identity, which ends with the process. Here, a library's code counts by
its name, and the user's code by what it does: by its bytecode and by all that it refers to. The
user's code is whatever is not skfc, an installed package or the standard library.
"""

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

from .._cache import Describer, FeatureCache, package_of
from . import _bytecode

INCOMPLETE = "?"  # ends a digest that could not cover everything

_ALWAYS_USED_LIBRARIES = ("skfc", "sklearn", "numpy", "scipy", "mne")
_DISTRIBUTION_NAMES = {"sklearn": "scikit-learn", "imblearn": "imbalanced-learn"}
# Members that Python puts in a class, and that do not change what the class does.
_BOOKKEEPING_MEMBERS = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
    *("__dataclass_fields__", "__dataclass_params__", "__parameters__", "_abc_impl"),
}
# Code that uses one of these names gets input that cannot be seen in the code.
_HIDDEN_INPUTS = {
    *("open", "eval", "exec", "globals", "environ", "getenv", "import_module", "__import__"),
    *("load", "loadtxt", "loadmat", "genfromtxt", "fromfile", "memmap", "argv"),
}
_HEAP_TYPE_FLAG = 1 << 9  # in `type.__flags__`; it is set for every class written in Python

# Digests hold the names of the classes and functions in a fitted model, such as a frozen one. Those
# that have been renamed since a release are hashed under their released name.
_RELEASED_NAMES = {
    "RankCounter": "Contest",
    "TrainingStatistics": "Familiar",
    "_grassmann_distance": "_grassmann",
    "_ks_p_value": "_kolmogorov_smirnov",
    "_nodal_distance": "_nodal",
    "apply_networkx_measure": "_call_users",
}
# Hashing reads every recording, and the searches of all outer folds share one cache.
_DATA_DIGESTS: WeakKeyDictionary[FeatureCache, str] = WeakKeyDictionary()


def digest(value: Any) -> str:
    """Hash a value, with the outside variables that any code in it reads."""
    fingerprinter = Fingerprinter()
    value_digest = fingerprinter.digest(value)
    read_variables, _ = fingerprinter.variable_digests()
    combined = fingerprinter.digest([value_digest, read_variables])
    return combined + INCOMPLETE if fingerprinter.unverifiable else combined


def data_digest(features: FeatureCache) -> str:
    """Hash the values and the names in a cache's X, whichever files hold them."""
    if features not in _DATA_DIGESTS:
        _DATA_DIGESTS[features] = digest(
            list(features.X) if isinstance(features.X, tuple) else features.X
        )
    return _DATA_DIGESTS[features]


class Fingerprinter(Describer):
    """Describes code and data for any process, and collects what they depend on.

    Calling it returns the description of a value, and `digest` returns a hash of that. The values
    of global, closed-over and class variables are kept apart, for `variable_digests`.

    Attributes
    ----------
    versions : dict
        The version of each library that was met.
    unverifiable : set of str
        What may have changed without changing a description, in words for a warning.
    user_code : set of str
        The names of the user's functions and classes that were met.
    """

    def __init__(self) -> None:
        super().__init__()
        self.versions = {"Python": platform.python_version()}
        self.unverifiable: set[str] = set()
        self.user_code: set[str] = set()
        self._variables: dict[str, list[Any]] = defaultdict(list)  # all values met under each name
        self._written_names: set[str] = set()
        for name in _ALWAYS_USED_LIBRARIES:
            self._note_if_library(name)

    def digest(self, value: Any) -> str:
        """Hash a value, without the values of the outside variables that its code uses."""
        return _hash(self(value))

    def variable_digests(self) -> tuple[dict[str, str], dict[str, str]]:
        """Hash the outside variables met so far: those that are only read, and those written.

        The written ones are counters, logs and caches, which differ after every run.
        """
        hashes: dict[str, list[str]] = defaultdict(list)
        read = self._hash_variables(hashes, skipped=self._written_names)
        every = self._hash_variables(hashes, skipped=set())
        written = {name: every[name] for name in every if read.get(name) != every[name]}
        return read, written

    def _hash_variables(self, hashes: dict[str, list[str]], skipped: set[str]) -> dict[str, str]:
        """Add to `hashes` one for each value that it lacks, and return a digest for each name."""
        # A value may hold more code with more variables, so each hash may add to the work.
        while True:
            pending = [
                name
                for name, values in self._variables.items()
                if name not in skipped and len(hashes[name]) < len(values)
            ]
            if not pending:
                return {name: _hash(hashes[name])[:16] for name in hashes if name not in skipped}
            name = pending[0]
            next_value = self._variables[name][len(hashes[name])]
            hashes[name].append(self.digest(next_value))

    def instance(self, value: Any) -> Hashable:
        """Describe an object that is no container. Descriptors count by their functions."""
        cls = type(value)
        if cls in (staticmethod, classmethod):
            return cls.__name__, self(value.__func__)
        if cls is property:
            return "property", self([value.fget, value.fset, value.fdel])
        if cls is cached_property:
            return "property", self(value.func)
        if inspect.ismemberdescriptor(value):
            return "slot", value.__name__
        if package_of(cls) in ("numba", "functools") and hasattr(value, "__wrapped__"):
            return self([cls, value.__wrapped__])  # the rest of such a wrapper is its cache
        return _hash(super().instance(value))

    def opaque(self, value: Any) -> Hashable:
        """Describe as much as possible of an object whose state cannot be read."""
        self.unverifiable.add(f"the state of a {type(value).__name__}")
        return self(type(value)), self(getattr(value, "__dict__", None))

    def code(self, value: Any) -> Hashable:
        """Describe a module, a function or a class: by name if it is a library's."""
        if isinstance(value, ModuleType):
            if not self._note_if_library(value.__name__):
                self.unverifiable.add(f"the module {value.__name__}")
            return "module", value.__name__

        module = getattr(value, "__module__", None) or type(value).__module__
        name = getattr(value, "__qualname__", None) or getattr(value, "__name__", repr(value))
        if self._note_if_library(module) and _is_identified_by_name(value, module, name):
            if package_of(value) == "skfc":  # its modules may move, so only the package counts
                return "skfc", _RELEASED_NAMES.get(name, name)
            return module, name
        if isinstance(value, FunctionType):
            return self._describe_function(value)
        if isinstance(value, type):
            return self._describe_class(value)
        self.unverifiable.add(f"the code of {name}")
        return name, self(type(value))

    def _describe_class(self, cls: type) -> Hashable:
        self.user_code.add(cls.__name__)
        members = {
            name: member for name, member in vars(cls).items() if name not in _BOOKKEEPING_MEMBERS
        }
        ancestry = self([type(cls), *cls.__bases__])
        return cls.__name__, ancestry, self._describe_namespace(members, [])

    def _describe_function(self, function: FunctionType) -> Hashable:
        code = function.__code__
        closure = _closure_values(function)
        defaults = [function.__defaults__, function.__kwdefaults__]
        module = function.__globals__.get("__name__") or "__main__"
        is_in_module = function.__globals__ is getattr(sys.modules.get(module), "__dict__", None)
        if is_in_module and self._note_if_library(module):  # a library's wrapper or lambda
            return code.co_qualname, self([_bytecode.describe_code(code), defaults, closure])

        self.user_code.add(code.co_name)
        self._written_names |= _bytecode.written_names(code)
        used_names = _bytecode.used_names(code)
        for name in used_names:
            if name in _HIDDEN_INPUTS or name.startswith("read_"):
                self.unverifiable.add(f"what {code.co_name} gets from {name}")

        global_values = {
            name: function.__globals__[name]
            for name in _bytecode.names_taken_by(code, "LOAD_GLOBAL", "LOAD_NAME")
            if name in function.__globals__ and name != "__name__"
        }
        attributes = {key: value for key, value in vars(function).items() if key != "__wrapped__"}
        namespaces = [closure, global_values, attributes, self._import_user_modules(function)]
        body = self([_bytecode.describe_code(code), defaults])
        return body, *(self._describe_namespace(values, used_names) for values in namespaces)

    def _import_user_modules(self, function: FunctionType) -> dict[str, ModuleType]:
        """Import those of the user's modules that a function imports when it runs."""
        modules = {}
        for name in _bytecode.names_taken_by(function.__code__, "IMPORT_NAME"):
            try:
                if not self._note_if_library(name):
                    modules[name] = importlib.import_module(name)
            except Exception:  # the import is relative, optional or broken
                self.unverifiable.add(f"what {function.__name__} imports")
        return modules

    def _describe_namespace(
        self, values: dict[str, Any], used_names: list[str], parent_modules: tuple = ()
    ) -> Hashable:
        """Describe the named values that some code refers to.

        Code among them is described in place. Any other value is set aside as a variable, and
        stands here as its number among the variables of that name.
        """
        parts = []
        for name, value in sorted(values.items()):
            if isinstance(value, ModuleType) and not self._note_if_library(value.__name__):
                description = self._describe_user_module(value, used_names, parent_modules)
            elif isinstance(value, type | ModuleType) or hasattr(type(value), "__get__"):
                description = self(value)  # functions and properties have `__get__`
            else:
                description = len(self._variables[name])
                self._variables[name].append(value)
            parts.append((name, description))
        return tuple(parts)

    def _describe_user_module(
        self, module: ModuleType, used_names: list[str], parent_modules: tuple
    ) -> Hashable:
        """Describe those members of a user's module whose names the code uses."""
        members = {name: vars(module)[name] for name in used_names if name in vars(module)}
        is_dynamic = (
            "getattr" in used_names or "vars" in used_names or hasattr(module, "__getattr__")
        )
        if is_dynamic or not members:  # without any member in use, it is passed on as a whole
            self.unverifiable.add(f"the module {module.__name__}")
        if module in parent_modules:  # modules that refer to each other
            return None
        return self._describe_namespace(members, used_names, (*parent_modules, module))

    def _note_if_library(self, module: str) -> bool:
        """Tell whether a module is a library's, not the user's. If so, note its version."""
        package = module.partition(".")[0]
        version = _library_version(package)
        if version and package not in sys.stdlib_module_names:
            self.versions[package] = version
        return version is not None


def _hash(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _closure_values(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable is not assigned yet
            values[name] = cell.cell_contents
    return values


def _is_identified_by_name(value: Any, module: str, name: str) -> bool:
    """Tell whether the name of a library's function or class says all about it.

    That holds for compiled code, and for Python code that is found under its name. It does not
    hold for what a library builds at run time, such as a closure around a user's function.
    """
    is_python = isinstance(value, FunctionType | type) or name.endswith("(vectorized)")
    is_builtin_type = isinstance(value, type) and not value.__flags__ & _HEAP_TYPE_FLAG
    if is_builtin_type or not is_python:
        return True
    try:
        return reduce(getattr, value.__qualname__.split("."), sys.modules[module]) is value
    except (AttributeError, KeyError):
        return False


def _library_version(package: str) -> str | None:
    """Return a package's version: "" for the standard library, and None for the user's code."""
    if package in sys.builtin_module_names:
        return ""
    try:
        spec = None if package == "__main__" else importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    location = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
    if not location:
        return None
    if location == "frozen":
        return ""
    path = Path(location)
    is_installed = "site-packages" in path.parts or "dist-packages" in path.parts
    if is_installed or package == "skfc":
        return _installed_version(package, path)
    return "" if path.is_relative_to(sysconfig.get_path("stdlib")) else None


@cache
def _installed_version(package: str, path: Path) -> str:
    """Return the version number or, if the code can change under it, a hash of the source."""
    if package != "skfc":
        with suppress(importlib.metadata.PackageNotFoundError):
            installed = importlib.metadata.distribution(_DISTRIBUTION_NAMES.get(package, package))
            if installed.read_text("direct_url.json") is None:  # not from a folder or a repository
                return installed.version
    folder = path.parent if path.stem == "__init__" else path
    files = sorted(folder.rglob("*.py")) if folder.is_dir() else [path]
    return _hash([hashlib.sha256(file.read_bytes()).digest() for file in files])[:8]
