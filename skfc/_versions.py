"""The versions that reports and model files record."""

import platform
from collections.abc import Iterable
from importlib import metadata

from . import __version__


def library_versions(libraries: Iterable[str]) -> dict[str, str]:
    """Return the versions of skfc, of Python and of these installed distributions."""
    versions = {"skfc": __version__, "Python": platform.python_version()}
    return versions | {name: metadata.version(name) for name in libraries}
