"""Released module paths that have moved. Pickles name modules, so the old paths still import."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "skfc.io._table": "skfc.io._tables._table",
    "skfc.model_selection._classifiers": "skfc.models._classifiers",
    "skfc.model_selection._evaluate": "skfc.evaluation._evaluate",
    "skfc.model_selection._pieces": "skfc._once._segments",
    "skfc.model_selection._recording_classifier": "skfc.models._recording_classifier",
    "skfc.model_selection._results": "skfc.evaluation._results",
    "skfc.model_selection._search": "skfc.search._search",
    "skfc.model_selection._space": "skfc.search._space",
    "skfc.model_selection._store": "skfc._once._store",
    "skfc.signals._base": "skfc._inputs._base",
    "skfc.signals._batch": "skfc._inputs._batch",
    "skfc.signals._labelled": "skfc._inputs._labelled",
    "skfc.signals._sources": "skfc._inputs._sources",
}
RENAMED = {"PieceClassifier": "SegmentClassifier"}


class _MovedModules:
    """An import hook that stands an old path in for the module that took over from it."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(importlib.import_module(MOVED[module.__name__]))
        vars(module).update({name: own for name, own in names.items() if not name.startswith("__")})
        vars(module).update({old: names[new] for old, new in RENAMED.items() if new in names})


def install() -> None:
    sys.meta_path.append(_MovedModules())
