"""The command line. Nothing numerical is imported until a command runs."""

from ._commands import main

__all__ = ["main"]
