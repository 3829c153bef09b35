"""Import paths of earlier releases, which pickles and model files still name."""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A released path, and today's. A key is a package, a module, or one name in a module. The longest
# key that matches wins, so a split module needs a line for each name that went another way.
MOVED = {
    "skfc._keeping._file": "skfc._persistence._model_file",
    "skfc._once": "skfc._cache",
    "skfc.graph._weights.threshold_networks": "skfc.graph._export.threshold_networks",
    "skfc.graph._weights.to_networkx": "skfc.graph._export.to_networkx",
    "skfc.io._deferred._resample": "skfc.io._resampling.resample_spans",
    "skfc.stats._networks.random_networks": "skfc.stats._random_networks.random_networks",
    "skfc.io._table": "skfc.io._tables._table",
    "skfc.model_selection._classifiers": "skfc.models._classifiers",
    "skfc.model_selection._evaluate": "skfc.evaluation._evaluate",
    "skfc.model_selection._pieces": "skfc._cache._segments",
    "skfc.model_selection._recording_classifier": "skfc.models._recording_classifier",
    "skfc.model_selection._recording_classifier.PieceClassifier": (
        "skfc.models._segment_models.SegmentClassifier"
    ),
    "skfc.model_selection._results": "skfc.evaluation._results",
    "skfc.model_selection._search": "skfc.search._search",
    "skfc.model_selection._space": "skfc.search._space",
    "skfc.model_selection._store": "skfc._cache._store",
    "skfc.signals._base": "skfc._inputs._base",
    "skfc.signals._batch": "skfc._inputs._batch",
    "skfc.signals._labelled": "skfc._inputs._labelled",
    "skfc.signals._labelled.Labels": "skfc._inputs._labels.Labels",
    "skfc.signals._sources": "skfc._inputs._sources",
}


def current_path(path: str) -> str:
    """Translate the dotted path of a package, module or name. Nothing is imported."""
    parts = path.split(".")
    for length in range(len(parts), 0, -1):
        prefix = ".".join(parts[:length])
        if prefix in MOVED:
            return ".".join([MOVED[prefix], *parts[length:]])
    return path


def install() -> None:
    """Make the released paths importable."""
    # First in line, since a module that still exists may have lost a name.
    sys.meta_path.insert(0, _ReleasedPathFinder())


class _ReleasedPathFinder(MetaPathFinder):
    """Finds the modules that have moved, or that a name has moved out of."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("skfc."):
            return None
        lost_a_member = any(key.rpartition(".")[0] == name for key in MOVED)
        successor = current_path(name)
        if successor == name and not lost_a_member:
            return None
        if spec := _spec_on_disk(name, path):
            spec.loader = _ForwardingLoader(spec.loader)
            return spec
        if lost_a_member or find_spec(successor):
            # An empty package, which serves for a released module and a released package alike.
            return ModuleSpec(name, _ForwardingLoader(None), is_package=True)
        return None


def _spec_on_disk(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    finders = [finder for finder in sys.meta_path if not isinstance(finder, _ReleasedPathFinder)]
    return next(filter(None, (finder.find_spec(name, path) for finder in finders)), None)


class _ForwardingLoader(Loader):
    """Runs a module's source, if it still has one, and forwards the names that it lacks."""

    def __init__(self, source_loader: Loader | None) -> None:
        self.source_loader = source_loader

    def exec_module(self, module: ModuleType) -> None:
        if self.source_loader is not None and module.__spec__ is not None:
            # Tracebacks and debuggers ask the loader for the source.
            module.__loader__ = module.__spec__.loader = self.source_loader
            self.source_loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_moved_attribute, module.__name__)


def _moved_attribute(module_name: str, name: str) -> Any:
    released_path = f"{module_name}.{name}"
    path = current_path(released_path)
    if path == released_path or name.startswith("__"):
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
    new_module, _, new_name = path.rpartition(".")
    return getattr(importlib.import_module(new_module), new_name)
