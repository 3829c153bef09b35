"""The command line.

`_commands` declares every command and option, and imports nothing numerical, so that `--help` is
quick. The work of a command is a function `run_<command>`, which is imported when it runs.
"""

from ._commands import main

__all__ = ["main"]
