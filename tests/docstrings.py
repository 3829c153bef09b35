"""The check of public docstrings that `make lint` runs: numpydoc's validation, and our own rules.

Usage: python -m tests.docstrings [PACKAGE ...]
"""

import ast
import dataclasses
import inspect
import re
import sys
from pathlib import Path

from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate
from sklearn.base import BaseEstimator

import skfc

# As in scikit-learn, the summary starts on the first line, and an extended summary is optional.
ALWAYS_IGNORED = {"GL01", "ES01"}
# A method needs no See Also or Examples, since its class has them. A property has no Returns.
IGNORED_FOR_METHODS = ALWAYS_IGNORED | {"SA01", "EX01"}
IGNORED_FOR_PROPERTIES = IGNORED_FOR_METHODS | {"RT01"}
# Users read a result's attributes, and never call its constructor.
IGNORED_FOR_RESULTS = ALWAYS_IGNORED | {"PR01"}

# Names that implement a published method, and so need References.
PUBLISHED = {
    *("Cleaner", "ConnectivityEstimator", "GraphFeatureExtractor", "OptunaSearch"),
    *("RankStability", "RdFCPattern", "Segmenter", "SpectralFeatures", "TangentFeatures"),
    *("WaveletCleaner", "boundary_metrics", "difference_ratio", "explain", "make_classifier"),
    *("match_score", "match_threshold", "match_vector", "network_based_statistic"),
    *("permutation_test", "predicted_reference", "random_networks", "significant_links"),
    *("simulate_network_changes", "stationary_copy", "surrogate_threshold", "load_eyes"),
}
FILE_OUTSIDE_THE_WHEEL = re.compile(r"\b(docs|benchmarks|notebooks|tests)/\w|\w\.md\b|README")


def public_objects():
    """Each public class and function, under one of its paths."""
    members = {name: getattr(skfc, name) for name in skfc.__all__}
    packages = [member for member in members.values() if inspect.ismodule(member)]
    paths = {}
    for package in [*packages, skfc]:
        for name in package.__all__:
            if callable(member := getattr(package, name)):
                paths.setdefault(member, f"{package.__name__}.{name}")
    return {path: member for member, path in paths.items()}


def public_members(cls):
    """The methods and properties that skfc wrote, without those that scikit-learn adds."""
    names = {
        name
        for base in cls.__mro__
        if base.__module__.startswith("skfc.")
        for name in vars(base)
        if not re.fullmatch(r"_.*|set_\w+_request", name)
    }
    members = {name: getattr(cls, name, None) for name in sorted(names - result_fields(cls))}
    return {
        name: member
        for name, member in members.items()
        if inspect.isfunction(member) or isinstance(member, property)
    }


def result_fields(cls):
    if dataclasses.is_dataclass(cls):
        return {field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")}
    return set(getattr(cls, "_fields", ()))


def numpydoc_faults(path, ignored):
    return [f"{code} {text}" for code, text in validate(path)["errors"] if code not in ignored]


def documented(obj, section):
    """The type given for each name in a section."""
    entries = NumpyDocString(inspect.getdoc(obj) or "")[section]
    return {name.strip(): entry.type for entry in entries for name in entry.name.split(",")}


def default_faults(obj):
    """Each default is stated as `default=...`, and a plain one is stated correctly."""
    types = documented(obj, "Parameters")
    for name, parameter in inspect.signature(obj).parameters.items():
        default = parameter.default
        if default is parameter.empty or name not in types:
            continue
        stated = types[name].partition("default=")[2]
        if not stated:
            yield f"{name} does not state its default"
        elif default is None or isinstance(default, str | int | float):
            try:
                is_right = ast.literal_eval(stated) == default
            except (ValueError, SyntaxError):
                is_right = False
            if not is_right:
                yield f"{name} has the default {default!r}, not {stated}"


def class_faults(path, cls):
    attributes = documented(cls, "Attributes")
    if issubclass(cls, BaseEstimator):
        yield from numpydoc_faults(path, ALWAYS_IGNORED)
        yield from default_faults(cls)
    else:
        yield from numpydoc_faults(path, IGNORED_FOR_RESULTS)
    if not attributes:
        yield "No Attributes section"
    for field in sorted(result_fields(cls) - attributes.keys()):
        yield f"The attribute {field} is not documented"
    for name, member in public_members(cls).items():
        if isinstance(member, property):
            faults = numpydoc_faults(f"{path}.{name}", IGNORED_FOR_PROPERTIES)
        else:
            faults = numpydoc_faults(f"{path}.{name}", IGNORED_FOR_METHODS)
            faults += default_faults(member)
        yield from (f"{name}: {fault}" for fault in faults)


def object_faults(path, obj):
    if inspect.isclass(obj):
        yield from class_faults(path, obj)
    else:
        yield from numpydoc_faults(path, ALWAYS_IGNORED)
        yield from default_faults(obj)
    if obj.__name__ in PUBLISHED and not NumpyDocString(inspect.getdoc(obj))["References"]:
        yield "No References section"


def pointer_faults(file):
    """Docstrings and messages that send the reader to a file which `pip install` does not give."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_text and (pointer := FILE_OUTSIDE_THE_WHEEL.search(node.value)):
            yield f"line {node.lineno} points to {pointer[0]!r}, which the wheel lacks"


def all_faults(packages=("skfc",)):
    objects = public_objects()
    for name in sorted(PUBLISHED - {obj.__name__ for obj in objects.values()}):
        yield f"{name} is listed as published, but is not public"
    for path, obj in objects.items():
        if obj.__module__.startswith(packages):
            yield from (f"{path}: {fault}" for fault in object_faults(path, obj))
    root = Path(skfc.__file__).parents[1]
    for file in sorted(root.glob("skfc/**/*.py")):
        module = ".".join(file.relative_to(root).with_suffix("").parts)
        if module.startswith(packages):
            yield from (f"{module}: {fault}" for fault in pointer_faults(file))


if __name__ == "__main__":
    faults = list(all_faults(tuple(sys.argv[1:]) or ("skfc",)))
    print(*faults, f"{len(faults)} faults in docstrings.", sep="\n")
    sys.exit(bool(faults))
