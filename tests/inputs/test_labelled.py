"""The labels of an array survive operations that keep the channels, and are never wrong."""

import copy
import pickle

import joblib
import numpy as np
import pytest
from distributed.protocol import deserialize, serialize
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.utils import _safe_indexing

from skfc import ConnectivityEstimator, GraphFeatureExtractor, Windower, read_study
from skfc._inputs import Labels, labelled, labels_of
from tests.helpers import make_epochs, make_raw, mixed_noise, save_study


def signals(names="abcd", sfreq=100.0):
    """Make a cube, whose shape tells nothing. Each value is its channel's code plus its time."""
    codes = np.array([ord(name) for name in names])[:, None] + np.arange(4) / sfreq
    return labelled(np.tile(codes, (4, 1, 1)), Labels(2, tuple(names), sfreq))


def networks(names="abcd", bands="wxyz"):
    """Make networks in which the digits of each value encode its band and its two channels."""
    codes = np.array([ord(name) for name in names])
    band_codes = np.array([ord(band) for band in bands])
    values = band_codes[:, None, None] * 1e6 + codes[:, None] * 1e3 + codes
    return labelled(np.tile(values, (4, 1, 1, 1)), Labels(3, tuple(names), bands=tuple(bands)))


def assert_labels_match_values(array):
    """Check that any labels of the array agree with the codes in its values."""
    labels, values = labels_of(array), np.asarray(array)
    if not labels.n_axes or not values.size:
        return
    codes = np.array([ord(name) for name in labels.ch_names])
    if values.max() < 1e3:
        assert (values // 1 == codes[:, None]).all()
        if labels.sfreq:
            assert_allclose(np.abs(np.diff(values)), 1 / labels.sfreq, rtol=1e-2)
    else:
        assert (values % 1e6 == codes[:, None] * 1e3 + codes).all()
        if labels.bands:
            assert (values[..., 0, 0] // 1e6 == [ord(band) for band in labels.bands]).all()


KEEPING = {
    "astype": lambda X: X.astype("f8"),
    "copy.copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "np.copy": np.copy,
    "pickle": lambda X: pickle.loads(pickle.dumps(X)),
    "dask": lambda X: deserialize(*serialize(X, serializers=["dask"])),
    "_safe_indexing": lambda X: _safe_indexing(X, [2, 0]),
    "mask": lambda X: X[np.arange(4) > 1],
    "take": lambda X: X.take([1, 0], axis=0),
    "repeat": lambda X: X.repeat(2, axis=0),
    "compress": lambda X: X.compress([True, False, True], axis=0),
    "view": lambda X: X.view(),
    "delete": lambda X: np.delete(X, 0, 0),
    "concatenate": lambda X: np.concatenate([X[:1], X[1:]]),
    "vstack": lambda X: np.vstack([X, X]),
    "stack": lambda X: np.stack(list(X)),
    "split": lambda X: np.array_split(X, 3)[1],
    "reshape": lambda X: X.reshape(2, 2, *X.shape[1:]),
    "squeeze": lambda X: X[:1].squeeze(),
    "mean": lambda X: X.mean(axis=0),
    "median": lambda X: np.median(X, 0),
    "arithmetic": lambda X: np.abs(X + X) / 2,
    "clip": lambda X: np.clip(X, 0, None).round(3),
    "where": lambda X: np.where(X > 0, X, 0),
}
MIXING = {
    "transpose": lambda X: X.mT,
    "swapaxes": lambda X: np.swapaxes(X, 0, -2),
    "matmul": lambda X: np.eye(4)[::-1] @ X,
    "einsum": lambda X: np.einsum("...ij->...ji", X),
    "roll": lambda X: np.roll(X, 1, -2),
    "cumsum": lambda X: X.cumsum(-2),
    "fft": np.fft.fft,
    "mean": lambda X: X.mean(-2),
    "pick": lambda X: X[..., [1, 0, 3, 2], :],
    "fortran": lambda X: X.reshape(2, 2, *X.shape[1:], order="F").T,
    "more channels": lambda X: np.concatenate([X, X], -2),
    "a plain part": lambda X: np.concatenate([X, X[..., ::-1, :]]),
}
IN_PLACE = {
    "matmul": lambda X, other: np.matmul(np.eye(4)[::-1], X, out=X),
    "@=": lambda X, other: X.__imatmul__(np.eye(4)),
    "+=": lambda X, other: X.__iadd__(other),
    "sort": lambda X, other: X.sort(-2),
    "partition": lambda X, other: X.partition(1, -2),
    "put": lambda X, other: X.put([0, 1], [5, 6]),
    "reverse": lambda X, other: X.__setitem__(..., X[..., ::-1, :]),
    "a sample": lambda X, other: X.__setitem__(0, other[0]),
    "a view": lambda X, other: X[0].__iadd__(other[0]),
    "copyto": lambda X, other: np.copyto(X, other),
}
signals_and_networks = pytest.mark.parametrize("make", [signals, networks])


@signals_and_networks
@pytest.mark.parametrize("name", KEEPING)
def test_what_keeps_the_channels_keeps_the_labels(make, name):
    result = KEEPING[name](make())
    assert labels_of(result) == labels_of(make())
    assert_array_equal(result, KEEPING[name](np.asarray(make())))
    assert_labels_match_values(result)


@signals_and_networks
@pytest.mark.parametrize("name", MIXING)
def test_what_may_mix_them_drops_the_labels(make, name):
    result = MIXING[name](make())
    assert labels_of(result) == Labels()
    assert_array_equal(result, MIXING[name](np.asarray(make())))


@signals_and_networks
@pytest.mark.parametrize("name", IN_PLACE)
def test_mixing_in_place_drops_the_names(make, name):
    X = make()
    IN_PLACE[name](X, make("dcba"))
    assert X.ch_names is None


def test_harmless_writing_keeps_the_names():
    X = signals()
    X *= 2
    X[:, 1] -= 1
    X[X > 197] = 0
    X[0] = X[1]
    assert labels_of(X) == labels_of(signals())


picks = st.sampled_from([[3, 1, 0, 2], [0, 2], [True, True, False, True], 1, None, ...])
keys = st.lists(picks | st.just(slice(None)) | st.slices(4), max_size=4).map(tuple)


@signals_and_networks
@settings(max_examples=200)
@given(key=keys | basic_indices((4, 4, 4), allow_newaxis=True))
def test_no_index_mislabels(make, key):
    try:
        expected = np.asarray(make())[key]
    except IndexError:
        return
    assert_array_equal(make()[key], expected)
    assert_labels_match_values(make()[key])


def test_crops_and_bands():
    X = signals()
    crops = X[..., 1:], X[..., ::2], X[..., [1, 3]], X[..., [0, 1, 3]], np.dstack([X, X])
    assert [crop.sfreq for crop in crops] == [100, 50, 50, None, 100]
    assert all(crop.ch_names == list("abcd") for crop in (*crops, networks()[:, 0]))
    assert labels_of(networks()[:, [2, 0]]).bands == ("y", "w")
    assert labels_of(np.hstack([networks(bands="w"), networks(bands="x")])).bands == ("w", "x")


@signals_and_networks
def test_concatenation_aligns_or_refuses(make):
    result = np.concatenate([make(), make("cadb")])
    assert result.ch_names == list("abcd")
    assert_labels_match_values(result)
    assert labels_of(make() + make("cadb")) == Labels()
    with pytest.raises(ValueError, match="Channel d, e is in only some"):
        np.stack([make(), make("abce")])
    other = signals(sfreq=50) if make is signals else networks(bands="xwyz")
    with pytest.raises(
        ValueError, match="different sampling rates" if make is signals else "different bands"
    ):
        np.vstack([make(), other])


def test_joblib_sees_and_stores_the_labels(tmp_path):
    X = signals()
    kinds = [labels_of(X), Labels(2, tuple("dcba"), 100.0), Labels(2, tuple("abcd"), 50.0)]
    assert len({joblib.hash(labelled(X, labels)) for labels in kinds}) == 3
    assert joblib.hash(X) == joblib.hash(pickle.loads(pickle.dumps(X)))
    joblib.dump(X, tmp_path / "X")
    assert labels_of(joblib.load(tmp_path / "X", mmap_mode="r")) == labels_of(X)


def features(X, memory=None):
    steps = ConnectivityEstimator("plv", bands="alpha"), GraphFeatureExtractor("strength")
    pipeline = make_pipeline(*steps, memory=memory and str(memory))
    return pipeline.fit_transform(X).tolist(), list(pipeline.get_feature_names_out())


def test_pipeline_memory_is_not_stale(tmp_path):
    noise = mixed_noise(0)
    marked = make_raw(noise[0])
    marked.annotations.append(1, 1, "bad")
    inputs = [[marked]]
    for options in ({}, {"sfreq": 200.0}, {"names": "vwxyz"}):
        raw = make_raw(noise[0], **options)
        windows = Windower(400 / raw.info["sfreq"]).fit_transform(raw)
        inputs += [[raw], windows, make_epochs(noise, **options)]
    for X in inputs:
        assert features(X, tmp_path) == features(X)


def test_pipeline_memory_notices_a_rewritten_file(tmp_path):
    folder, results = tmp_path / "study", []
    for seed in (0, 1):
        for old in folder.glob("*.fif"):
            old.unlink()
        save_study(folder, [make_raw(signal) for signal in mixed_noise(seed)], "aab", "pqr")
        results.append(features(read_study(folder).recordings, tmp_path / "memory"))
    assert results[0] != results[1] == features(read_study(folder).recordings)
