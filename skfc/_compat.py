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
    "skfc._audit._findings": "skfc._audit._checklist",
    "skfc._inputs._labelled._received_kind": "skfc._inputs._labelled._unpickle_subclass",
    "skfc._inputs._labels": "skfc._inputs._axis_labels",
    "skfc._inputs._sources": "skfc._inputs._recording",
    "skfc._keeping._file": "skfc._persistence._model_file",
    "skfc._once._segments": "skfc.models._cut",
    "skfc.connectivity._coherence": "skfc.connectivity._methods._welch",
    "skfc.connectivity._convert": "skfc.connectivity._conversion._convert",
    "skfc.connectivity._links": "skfc.connectivity._conversion._edges",
    "skfc.connectivity._method": "skfc.connectivity._methods._method",
    "skfc.connectivity._profile": "skfc.connectivity._features._profile",
    "skfc.connectivity._rhythms": "skfc.connectivity._features._rhythms",
    "skfc.connectivity._tangent": "skfc.connectivity._features._tangent",
    "skfc.dynamics._matching": "skfc.dynamics._rdfc._matching",
    "skfc.dynamics._rank_stability.RankStability": (
        "skfc.dynamics._rank_stability._estimator.RankStability"
    ),
    "skfc.dynamics._rdfc.RdFCPattern": "skfc.dynamics._rdfc._estimator.RdFCPattern",
    "skfc.dynamics._surrogates": "skfc.dynamics._rdfc._surrogates",
    "skfc.dynamics._winners.Contest": "skfc.dynamics._rank_stability._counting.RankCounter",
    "skfc.evaluation._intervals.Spread": "skfc.evaluation._intervals.ScoreVariance",
    "skfc.evaluation._numbers.NumberEvaluation": "skfc.evaluation._results.RegressionEvaluation",
    "skfc.graph._export.threshold_networks": "skfc.graph._thresholding.threshold_networks",
    "skfc.graph._export.to_networkx": "skfc.graph._networkx.to_networkx",
    "skfc.graph._measures._call_users": "skfc.graph._networkx.apply_networkx_measure",
    "skfc.graph._weights.threshold_networks": "skfc.graph._thresholding.threshold_networks",
    "skfc.graph._weights.to_networkx": "skfc.graph._networkx.to_networkx",
    "skfc.io._binary": "skfc.io._readers",
    "skfc.io._binary._edf_header": "skfc.io._readers._edf_metadata",
    "skfc.io._binary._edf_header.Header": "skfc.io._readers._edf_metadata.EdfHeader",
    "skfc.io._binary._edf_header.Signal": "skfc.io._readers._edf_metadata.EdfSignal",
    "skfc.io._binary._edf_records.Records": "skfc.io._readers._edf.EdfRecords",
    "skfc.io._deferred.FileStamp": "skfc.io._deferred.FileFingerprint",
    "skfc.io._deferred.Spilled": "skfc.io._deferred.DiskCachedSignal",
    "skfc.io._deferred._resample": "skfc.io._resampling.resample_spans",
    "skfc.io._deferred._scale": "skfc.io._deferred._load_scaled",
    "skfc.io._origin.Origin": "skfc.io._recording.Origin",
    "skfc.io._table": "skfc.io._entries",
    "skfc.io._text": "skfc.io._readers._text",
    "skfc.io._text._export._Gaps": "skfc.io._readers._text._reader._Gaps",
    "skfc.io._text._export._other_columns": "skfc.io._readers._text._reader._read_other_columns",
    "skfc.io._text._layout.Layout": "skfc.io._readers._text._layout.TextLayout",
    "skfc.io._text._raw.RawExport": "skfc.io._readers._text._reader.RawExport",
    "skfc.io._text._raw.Signals": "skfc.io._readers._text._reader.ColumnCache",
    "skfc.model_selection._classifiers": "skfc.models._recipes",
    "skfc.model_selection._evaluate": "skfc.evaluation._evaluate",
    "skfc.model_selection._pieces": "skfc.models._cut",
    "skfc.model_selection._recording_classifier": "skfc.models._recording_classifier",
    "skfc.model_selection._recording_classifier.PieceClassifier": (
        "skfc.models._segment_models.SegmentClassifier"
    ),
    "skfc.model_selection._results": "skfc.evaluation._results",
    "skfc.model_selection._search": "skfc.search._search",
    "skfc.model_selection._space": "skfc.search._space",
    "skfc.models._classifiers": "skfc.models._recipes",
    "skfc.models._familiar": "skfc.models._distribution_shift",
    "skfc.models._familiar.Familiar": "skfc.models._distribution_shift.TrainingStatistics",
    "skfc.models._inner_cv": "skfc._fitting._inner_cv",
    "skfc.plot._explanation": "skfc.plot._inspection",
    "skfc.plot._results": "skfc.plot._evaluation",
    "skfc.plot._results.boxes": "skfc.plot._inspection.boxes",
    "skfc.plot._timeline": "skfc.plot._inspection",
    "skfc.search._storage.MendingLock": "skfc.search._storage.RepairingLock",
    "skfc.segmentation._distances._grassmann": "skfc.segmentation._xu_method._grassmann_distance",
    "skfc.segmentation._distances._kolmogorov_smirnov": "skfc.segmentation._xu_method._ks_p_value",
    "skfc.segmentation._distances._nodal": "skfc.segmentation._xu_method._nodal_distance",
    "skfc.segmentation._metrics": "skfc.segmentation._evaluation",
    "skfc.segmentation._stationary": "skfc.segmentation._evaluation",
    "skfc.segmentation._window": "skfc.segmentation._xu_method",
    "skfc.segmentation._windower": "skfc.segmentation._fixed_windows",
    "skfc.signals._base": "skfc._inputs._base",
    "skfc.signals._batch": "skfc._inputs._batch",
    "skfc.signals._cleaner": "skfc.signals._cleaning._cleaner",
    "skfc.signals._cleaning.Cleaning": "skfc.signals._cleaning._record.CleaningRecord",
    "skfc.signals._labelled": "skfc._inputs._labelled",
    "skfc.signals._labelled.Labels": "skfc._inputs._axis_labels.Labels",
    "skfc.signals._sources": "skfc._inputs._recording",
    "skfc.signals._wavelet": "skfc.signals._cleaning._wavelet",
    "skfc.stats._models": "skfc.stats._feature_importance",
    "skfc.stats._networks": "skfc.stats._network_based_statistic",
    "skfc.stats._networks.random_networks": "skfc.stats._random_networks.random_networks",
    "skfc.stats._relations": "skfc.stats._correlation",
    "skfc.stats._relations.leave_one_out_range": "skfc.stats._jackknife.leave_one_out_range",
    "skfc.stats._two_classes": "skfc.stats._two_sample_tests",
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
