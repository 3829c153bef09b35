import gzip
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from skfc._memory import cgroup_limits, format_bytes


@pytest.mark.parametrize(
    ("n_bytes", "text"), [(12, "12 bytes"), (48e6, "48.0 MB"), (2.6214e12, "2,621.4 GB")]
)
def test_sizes_have_a_fitting_unit(n_bytes, text):
    assert format_bytes(n_bytes) == text


def test_limits_of_control_groups_and_their_parents(tmp_path):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "job/memory.max").write_text("2000\n")
    (tmp_path / "memory").mkdir()
    (tmp_path / "memory/memory.limit_in_bytes").write_text("3000\n")
    assert list(cgroup_limits("0::/job/step\n", tmp_path)) == [2000]
    assert list(cgroup_limits("5:cpu:/job\n4:memory:/docker/abc\n", tmp_path)) == [3000]


UNDER_A_CAP = """
import resource, sys, psutil
from skfc import read_recording

read_recording(sys.argv[1], sfreq=100)
for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
    before = resource.getrlimit(kind)
    used = getattr(psutil.Process().memory_info(), field)
    resource.setrlimit(kind, (used + 50_000_000, before[1]))
    for file in sys.argv[1:]:
        try:
            print("read", read_recording(file, sfreq=100).n_times)
        except ValueError as error:
            print(error)
    resource.setrlimit(kind, before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these caps")
def test_what_cannot_fit_under_a_cap_is_refused(tmp_path):
    np.save(tmp_path / "small.npy", np.random.default_rng(0).normal(size=(4, 500)))
    counts = np.zeros((4, 1_250_000), "i1")  # 5 MB, and 40 MB as float64
    np.save(tmp_path / "a.npy", counts)
    np.savez_compressed(tmp_path / "a.npz", data=counts)
    savemat(tmp_path / "a.mat", {"data": counts}, do_compression=True)
    savemat(tmp_path / "b.mat", {"s": {"data": counts.astype(float)}}, do_compression=True)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.edf", bytes(40_000_000))
    packed = gzip.compress(bytes(40_000_000))
    (tmp_path / "a.edf.gz").write_bytes(packed)
    (tmp_path / "lying.edf.gz").write_bytes(packed + gzip.compress(b"x"))
    files = sorted(tmp_path.iterdir(), reverse=True)
    command = [sys.executable, "-c", UNDER_A_CAP, *files]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for file, line in zip(files * 2, lines, strict=True):
        size = r"[\d.]+" if file.name == "lying.edf.gz" else r"40\.0"
        refusal = rf"{file.name}: .* {size} MB, over the limit of [\d.]+ MB .*memory cap"
        assert re.search("read 500" if file.name == "small.npy" else refusal, line)
