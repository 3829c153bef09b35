"""Print the benchmarks of speed and memory as a Markdown table.

Usage: python -m benchmarks [GROUP ...]
"""

import importlib
import sys
import warnings

from threadpoolctl import threadpool_limits

from .timing import print_table

GROUPS = ("whole_job", "audit", "reading", "connectivity", "directed", "graph", "segmentation")
GROUPS += ("dynamics", "search", "permutations", "floors", "threads", "start")


def main(groups: list[str]) -> None:
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"Unknown group {', '.join(unknown)}. Choose from: {', '.join(GROUPS)}.")
    warnings.simplefilter("ignore")
    modules = [importlib.import_module(f"benchmarks.{group}") for group in groups or GROUPS]
    header = ["job", "skfc", "compared with", "its figure", "ratio", "goal"]
    with threadpool_limits(1):
        print_table(header, (row for module in modules for row in module.run()))


if __name__ == "__main__":
    main(sys.argv[1:])
