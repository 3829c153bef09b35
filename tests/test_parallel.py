"""n_jobs changes nothing but the time taken."""

import logging
import threading
import time
import warnings
from contextlib import nullcontext

import joblib
import mne
import numpy as np
import pytest
import sklearn
from sklearn.exceptions import InconsistentVersionWarning

from skfc._parallel import parallel_map
from skfc._warnings import quietly

LOG = logging.getLogger("mne")


@pytest.fixture(scope="module", params=["threading", "loky", "dask"])
def backend(request, tmp_path_factory):
    if request.param != "dask":
        yield request.param
        return
    from distributed import Client, LocalCluster  # slow to import, so only if needed

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    folder = str(tmp_path_factory.mktemp("dask"))
    cluster = LocalCluster(n_workers=1, threads_per_worker=2, local_directory=folder, **options)
    with cluster, Client(cluster):
        yield "dask"


def warn_and_report_settings(item):
    warnings.warn(f"item {item}", stacklevel=1)
    warnings.warn("the same", FutureWarning, stacklevel=1)
    versions = {"current_sklearn_version": "1", "original_sklearn_version": "0"}
    warnings.warn(InconsistentVersionWarning(estimator_name="A", **versions), stacklevel=1)
    return sklearn.get_config()["transform_output"], LOG.level, np.geterr()["divide"]


def warnings_received(n_jobs, action):
    with warnings.catch_warnings(record=True, action=action) as caught:
        list(parallel_map(warn_and_report_settings, range(4), n_jobs))
    return sorted(
        (str(warning.message), warning.category.__name__, warning.lineno) for warning in caught
    )


@pytest.mark.parametrize(("action", "count"), [("always", 12), ("default", 6), ("ignore", 0)])
def test_warnings_reach_the_caller(backend, action, count):
    with joblib.parallel_config(backend):
        assert warnings_received(2, action) == warnings_received(1, action)
        assert len(warnings_received(2, action)) == count


@pytest.mark.filterwarnings("ignore")
def test_workers_have_the_callers_settings(backend):
    with (
        joblib.parallel_config(backend),
        sklearn.config_context(transform_output="pandas"),
        mne.use_log_level("critical"),
        np.errstate(divide="raise"),
    ):
        assert set(parallel_map(warn_and_report_settings, range(3), 2)) == {
            ("pandas", logging.CRITICAL, "raise")
        }


def test_a_warning_may_be_an_error_and_earlier_ones_are_kept(backend):
    with joblib.parallel_config(backend), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", FutureWarning)
        with pytest.raises(FutureWarning, match="the same"):
            list(parallel_map(warn_and_report_settings, [7, 7], 2))
    assert "item 7" in [str(warning.message) for warning in caught]


@pytest.mark.parametrize("fails", [False, True])
def test_threads_leave_filters_and_log_level_as_they_were(fails):
    inside, done = [threading.Event(), threading.Event()], threading.Event()

    def overlap(item):
        # The first thread to enter also leaves first, so the second restores the first's state.
        assert not item or inside[0].wait(10)
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            inside[item].set()
            assert (done if item else inside[1]).wait(10)
            time.sleep(0.1 * item)
        done.set()
        if fails and not item:
            raise KeyError("planted")

    before = list(warnings.filters), LOG.level
    with pytest.raises(KeyError, match="planted") if fails else nullcontext():
        list(parallel_map(overlap, range(2), 2))
    time.sleep(0.15)
    assert (warnings.filters, LOG.level) == before


def test_a_quiet_thread_silences_no_other(caplog, monkeypatch):
    both = threading.Barrier(2, timeout=10)

    def speak(name):
        with quietly() if name == "quiet" else nullcontext():
            both.wait()
            warnings.warn(name, stacklevel=1)
            LOG.warning(name)
            both.wait()

    monkeypatch.setattr(LOG, "handlers", [caplog.handler])
    with warnings.catch_warnings(record=True, action="always") as caught:
        list(parallel_map(speak, ["quiet", "loud"], 2))
    assert [str(warning.message) for warning in caught] == ["loud"]
    assert set(caplog.messages) == {"loud"}
