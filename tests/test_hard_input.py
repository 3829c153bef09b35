"""Hard inputs and settings, each of which has gone wrong for a user of another library."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import skfc
from skfc import ConnectivityEstimator, GraphFeatureExtractor, RdFCPattern, TangentFeatures
from skfc.connectivity import method_names
from tests.helpers import make_epochs, mixed_noise

PACKAGE = Path(skfc.__file__).parent


def test_one_long_epoch_of_noise_has_no_phase_locking(rng):
    X = rng.normal(size=(1, 4, 60_000))
    assert ConnectivityEstimator("plv", bands="alpha", sfreq=100).fit_transform(X).max() < 0.05


@pytest.mark.parametrize("method", method_names())
def test_448_channels_allocate_nothing_of_size_pairs_by_time(method, rng):
    X = rng.normal(size=(1, 448, 1000))
    estimator = ConnectivityEstimator(method, sfreq=250)
    if method in ("granger", "time_reversed_granger", "pdc", "dtf"):
        estimator.set_params(bands="alpha", order=3)  # the defaults are slow
    estimator.fit_transform(X[:, :3])
    tracemalloc.start()
    estimator.fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 448 * 447 / 2 * 1000 * 8 / 4


@pytest.mark.parametrize("shape", [(4, 8, 500), (4, 30, 10), (4, 30, 2)])
def test_low_rank_gives_finite_results(shape):
    X = mixed_noise(0, *shape)
    X -= X.mean(axis=1, keepdims=True)
    assert np.abs(ConnectivityEstimator("partial_correlation").fit_transform(X)).max() < 1
    for method in ("covariance", "analytic_covariance"):
        covariances = ConnectivityEstimator(method).fit_transform(X)
        assert np.isfinite(TangentFeatures().fit_transform(covariances)).all()


@pytest.mark.parametrize("names", [["Cz", "FCz", "F", "FC"], ["A", "A-B", "B-C", "C"]])
def test_similar_channels_give_distinct_feature_names(names):
    epochs = make_epochs(mixed_noise(0, 2, 4), names=names)
    assert len(set(ConnectivityEstimator(output="edges").fit(epochs).get_feature_names_out())) == 6
    networks = ConnectivityEstimator().fit_transform(epochs)
    assert len(set(GraphFeatureExtractor("strength").fit(networks).get_feature_names_out())) == 4


def test_what_cannot_fit_is_refused_at_once():
    X = np.broadcast_to(np.arange(1000.0), (10**6, 256, 1000))
    with pytest.raises(ValueError, match=r"2,763,520.*GB.*triplets='near'"):
        RdFCPattern(sfreq=100, triplets="all").fit(X)
    with pytest.raises(ValueError, match=r"2,621\.4 GB.*fewer bands"):
        ConnectivityEstimator(bands="auto", sfreq=100).fit_transform(X)


def run_python(code, **options):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def test_an_install_with_no_writable_folder(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "skfc", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root from writing, but a file in the cache folder's place does.
    for package_file in list((tmp_path / "skfc").rglob("__init__.py")):
        package_file.with_name("__pycache__").touch()
    (tmp_path / "blocked").touch()
    nowhere = dict.fromkeys(("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "blocked/x"))
    code = """
import skfc
networks = skfc.ConnectivityEstimator().fit_transform([[[1, 2], [4, 3]]])
print(skfc.__file__, round(float(networks.min()), 9))"""
    output = run_python(code, cwd=tmp_path, env=os.environ | nowhere)
    assert output.split() == [str(tmp_path / "skfc/__init__.py"), "-1.0"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_import_and_help_leave_the_numerical_stack_alone():
    code = """
import sys, skfc, skfc._cli
for words in ([], ["evaluate"], ["segment"]):
    skfc._cli.main([*words, "--help"], standalone_mode=False)
print(sorted({"numpy", "sklearn", "mne", "numba"} & set(sys.modules)))"""
    assert run_python(code).endswith("[]\n")
