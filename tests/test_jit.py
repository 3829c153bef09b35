"""The notice that skfc prints while it compiles its kernels."""

import os
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")

NOTICE = "skfc is compiling"
PROGRAM = """
import sys
import numba
from tqdm import tqdm
from skfc._jit import kernel, simd_kernel

def one(): return 1
def two(): return 2

one.__module__ = two.__module__ = "skfc._jit"
numba.njit(lambda: 0)()
print("not ours", file=sys.stderr)
for compiled in tqdm([kernel(one), simd_kernel(two)], "Folds", ncols=40, nrows=20):
    compiled()
"""


def run(folder, stderr):
    program = folder / "program.py"
    if not program.exists():
        program.write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run(
        [sys.executable, program], env=environment, stdout=subprocess.PIPE, stderr=stderr, text=True
    )
    assert (done.returncode, done.stdout) == (0, "")
    return done.stderr


def on_terminal(folder):
    """Run the program on a pseudo-terminal, and return the lines that stay on the screen."""
    screen, terminal = pty.openpty()
    run(folder, terminal)
    os.write(terminal, b"END")
    written = b""
    while not written.endswith(b"END"):
        written += os.read(screen, 4096)
    os.close(terminal)
    os.close(screen)
    lines = []
    for line in written.decode().split("\n")[:-1]:
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return lines


def test_a_terminal_is_told_once_above_the_bar_and_not_when_the_cache_serves(tmp_path):
    before, notice, bar = on_terminal(tmp_path)
    assert before == "not ours"
    assert notice.startswith(NOTICE) and notice.endswith("seconds.")
    assert bar.startswith("Folds: 100%")
    before, bar = on_terminal(tmp_path)
    assert bar.startswith("Folds: 100%")


def test_a_pipe_is_not_told(tmp_path):
    written = run(tmp_path, subprocess.PIPE)
    assert "Folds" in written and NOTICE not in written
